# In observe mode a router probes and reports, but does not change its routes. In enforce mode it does.
#
#   alice ── h1 ── server, with 172.20.0.0/24
#     │              │
#   mallory ── m1 ── m2
version: 1
title: Rolling out validation, first in observe mode and then in enforce mode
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

  - say: mallory lies. In observe mode alice reports the lie, but still routes through mallory, as plain RIP would.
  - misbehave: { router: mallory, claims: [{ prefix: 172.20.0.0/24, metric: 1 }] }
  - expect: { router: alice, to: 172.20.0.0/24, via: mallory, finding: mallory }

  - say: alice's operator reads the alert and switches to enforce mode. The route returns to h1.
  - configure: { router: alice, settings: { validation: enforce } }
  - expect: { router: alice, to: 172.20.0.0/24, via: h1, reachable: true }
