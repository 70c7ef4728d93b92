# mallory announces a longer prefix inside the server's network. alice validates, and bob runs plain RIP.
#
#   mallory ── alice ── h1 ── server, with 172.20.0.0/24
#      └────── bob ─────┘
version: 1
title: A more specific prefix hijacks traffic in plain RIP, and riptp rejects it
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }

routers:
  alice:
  bob:
    settings: { validation: off }
  mallory:
    settings: { validation: off }
  h1:
  server:
    networks: [172.20.0.0/24]
links: [alice h1, bob h1, h1 server, alice mallory, bob mallory]

timeline:
  - expect: { converged: true }
  - expect: { router: alice, to: 172.20.0.0/24, trust: verified }

  - say: mallory announces the lower half of the server's network, 172.20.0.0/25.
  - misbehave: { router: mallory, claims: [{ prefix: 172.20.0.0/25, metric: 1 }] }
  - expect: { description: bob takes the longer match, router: bob, to: 172.20.0.0/25, via: mallory }
  - expect: { router: alice, to: 172.20.0.0/25, avoids: mallory, for: 5 }
  - expect: { router: alice, to: 172.20.0.0/24, reachable: true }
