# Plain RIP loses a network three times: without split horizon, with it, and with poisoned reverse in a triangle.
#
#   a ── b ── c ── 172.20.0.0/24
#   └─────────┘  This link is down until the routers form a triangle.
version: 1
title: Counting to infinity, and when split horizon prevents it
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
  - say: Three routers form a line, without split horizon. b announces c's own network back to c.
  - fail: a c
  - expect: { converged: true }
  - wait: 4

  - say: c's network fails. b and c each learn the route from the other, and add 1 to its metric every time.
  - fail: c net0
  - expect: { router: c, to: 172.20.0.0/24, via: b }
  - expect: { description: the metrics climb, router: b, to: 172.20.0.0/24, metric: 10-15 }
  - expect: { description: only 16 ends the loop, router: b, to: 172.20.0.0/24, metric: 16, converged: true }

  - say: With split horizon, b does not announce to c what it learned from c. After the same failure, the route disappears at once.
  - configure: { router: a, interfaces: { "*": { split-horizon: simple } } }
  - configure: { router: b, interfaces: { "*": { split-horizon: simple } } }
  - configure: { router: c, interfaces: { "*": { split-horizon: simple } } }
  - restore: c net0
  - expect: { router: a, to: 172.20.0.0/24, metric: 3, for: 2 }
  - fail: c net0
  - expect: { router: a, to: 172.20.0.0/24, metric: 16, loops: none }

  - say: With poisoned reverse, b announces those routes to c at metric 16. The link from a to c comes up, and closes a triangle.
  - configure: { router: a, interfaces: { "*": { split-horizon: poison } } }
  - configure: { router: b, interfaces: { "*": { split-horizon: poison } } }
  - configure: { router: c, interfaces: { "*": { split-horizon: poison } } }
  - restore: a c
  - restore: c net0
  - expect: { converged: true, for: 4 }

  - say: c's network fails, and b misses the update. a learns the old route from b, and c learns it from a.
  - loss: { link: b c, percent: 100 }
  - fail: c net0
  - expect: { router: c, to: 172.20.0.0/24, via: a, metric: 4 }
  - loss: { link: b c, percent: 0 }
  - expect: { description: the metrics climb round the triangle, router: b, to: 172.20.0.0/24, metric: 8-15 }
  - expect: { description: only 16 ends the loop, router: c, to: 172.20.0.0/24, metric: 16, converged: true }
  - wait: 1
