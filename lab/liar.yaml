# mallory announces the server's network at a false, low metric. alice validates, and bob runs plain RIP.
#
#         ┌─ alice ─┐
#   h1 ───┤         ├─── mallory
#   │     └── bob ──┘       │
#   h2 ── server ── m2 ──── m1
#           │
#     172.20.0.0/24
version: 1
title: A router lies. Plain RIP believes it, and riptp does not.
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }

routers:
  alice:
    settings: { validation: { mode: enforce } }
  bob:
    settings: { validation: { mode: off } }
  mallory:
  h1:
  h2:
  m1:
  m2:
  server:
    networks: [172.20.0.0/24]

links: [alice h1, bob h1, h1 h2, h2 server, alice mallory, bob mallory, mallory m1, m1 m2, m2 server]

timeline:
  - say: alice checks what she is told, and bob speaks plain RIP. Both find the short path to the server.
  - expect: { converged: true }
  - expect: { router: alice, to: 172.20.0.0/24, via: h1 }
  - expect: { router: bob, to: 172.20.0.0/24, via: h1 }

  - say: mallory's true metric is 4. She announces 1.
  - misbehave: { router: mallory, claims: [{ prefix: 172.20.0.0/24, metric: 1 }] }
  - expect:
      description: bob believes her, and hands her his traffic
      router: bob
      to: 172.20.0.0/24
      via: mallory
  - expect:
      description: alice probes through mallory, and reports her
      router: alice
      to: 172.20.0.0/24
      finding: { against: mallory, claimed: 1, measured: 4 }
      within: 15
  - expect: { router: alice, to: 172.20.0.0/24, avoids: mallory }
  - expect: { router: alice, to: 172.20.0.0/24, reachable: true }

  - say: The lie ends, and bob returns to the honest path.
  - behave: mallory
  - expect: { router: bob, to: 172.20.0.0/24, via: h1 }
