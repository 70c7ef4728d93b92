# eye runs `riptp monitor`, which validates the announcements on a LAN without being a router.
#
#           ┌─ bird1 ── bird2 ── bird3
#   eye ────┤ office               │
#           └─ mallory ── bird4 ── server, with 172.20.0.0/24
version: 1
title: A monitor reports a lie that BIRD routers believe
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }

routers:
  eye: monitor
  bird1: bird
  bird2: bird
  bird3: bird
  bird4: bird
  server: { type: bird, networks: [172.20.0.0/24] }
  mallory:
    settings: { validation: off }
lans:
  office: [bird1, mallory, eye]
links: [bird1 bird2, bird2 bird3, bird3 server, server bird4, bird4 mallory]

timeline:
  - say: The monitor, eye, only listens and probes. It announces no routes.
  - expect: { converged: true, findings: none }

  - say: mallory announces the server's network at metric 1 instead of 3. BIRD believes her, and the monitor reports her.
  - misbehave: { router: mallory, claims: [{ prefix: 172.20.0.0/24, metric: 1 }] }
  - expect: { router: bird1, to: 172.20.0.0/24, via: mallory, metric: 2 }
  - expect: { router: eye, to: 172.20.0.0/24, finding: { against: mallory, claimed: 1, measured: 3 }, within: 45 }
