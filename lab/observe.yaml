#   alice ── h1 ── server, with 172.20.0.0/24
#     │              │
#   mallory ── m1 ── m2
version: 1
title: A roll-out. First observe, then enforce.
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }

routers:
  alice:
    settings: { validation: observe }
  mallory:
  h1:
  m1:
  m2:
  server:
    networks: [172.20.0.0/24]
links: [alice h1, h1 server, alice mallory, mallory m1, m1 m2, m2 server]

timeline:
  - expect: { converged: true, findings: none }

  - say: In observe mode alice reports a lie, and still routes as plain RIP does.
  - misbehave: { router: mallory, claims: [{ prefix: 172.20.0.0/24, metric: 1 }] }
  - expect: { router: alice, to: 172.20.0.0/24, via: mallory, finding: mallory }

  - say: Her operator has read the finding, and turns enforcement on.
  - configure: { router: alice, settings: { validation: enforce } }
  - expect: { router: alice, to: 172.20.0.0/24, via: h1, reachable: true }
