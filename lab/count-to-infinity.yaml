#   a ── b ── c ── 172.20.0.0/24
#   └─────────┘  this link is down until the routers form a triangle
version: 1
title: Counting to infinity, and what split horizon does and does not prevent
settings:
  validation: off
  timers: { update: 3, timeout: 30, garbage: 12, triggered-min: 0.7, triggered-max: 0.8 }
interfaces:
  "*": { split-horizon: none }

routers:
  a:
  b:
  c:
    networks: [172.20.0.0/24]
links: [a b, b c, a c]

timeline:
  - say: Three routers in a line, without split horizon. b announces c's own network back to c.
  - fail: a c
  - expect: { converged: true }
  - wait: 4

  - say: The network fails. c believes b, b believes c, and each adds one.
  - fail: c net0
  - expect: { router: c, to: 172.20.0.0/24, via: b }
  - expect: { description: the metrics climb, router: b, to: 172.20.0.0/24, metric: 10-15 }
  - expect: { description: only 16 ends the loop, router: b, to: 172.20.0.0/24, metric: 16, converged: true }

  - say: With split horizon, b does not announce to c what it learned from c. The same failure converges at once.
  - configure: { router: a, interfaces: { "*": { split-horizon: simple } } }
  - configure: { router: b, interfaces: { "*": { split-horizon: simple } } }
  - configure: { router: c, interfaces: { "*": { split-horizon: simple } } }
  - restore: c net0
  - expect: { router: a, to: 172.20.0.0/24, metric: 3, for: 2 }
  - fail: c net0
  - expect: { router: a, to: 172.20.0.0/24, metric: 16, loops: none }

  - say: With poisoned reverse, b announces those routes to c at metric 16. But now the routers form a triangle.
  - configure: { router: a, interfaces: { "*": { split-horizon: poison } } }
  - configure: { router: b, interfaces: { "*": { split-horizon: poison } } }
  - configure: { router: c, interfaces: { "*": { split-horizon: poison } } }
  - restore: a c
  - restore: c net0
  - expect: { converged: true, for: 4 }

  - say: The network fails, and b misses the update. a learns the old route from b, and c from a.
  - loss: { link: b c, percent: 100 }
  - fail: c net0
  - expect: { router: c, to: 172.20.0.0/24, via: a, metric: 4 }
  - loss: { link: b c, percent: 0 }
  - expect: { description: the metrics climb round the triangle, router: b, to: 172.20.0.0/24, metric: 8-15 }
  - expect: { description: only 16 ends the loop, router: c, to: 172.20.0.0/24, metric: 16, converged: true }
  - wait: 1
