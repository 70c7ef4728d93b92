# An impostor answers probes at the distance that it claims. Only the network's owner can sign its answers.
#
#   mallory ── alice ── h1 ── server, with 172.20.0.0/24
#      └────── bob ─────┘
version: 1
title: A router has another site's network by mistake, and the owner's signature exposes it
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }

routers:
  alice:
  bob:
    settings: { validation: off }
  mallory:
    networks: [172.20.0.0/24]
    stopped: true
  h1:
  server:
    networks: [172.20.0.0/24]
    owns: [172.20.0.0/24]
links: [alice h1, bob h1, h1 server, alice mallory, bob mallory]

timeline:
  - expect: { router: alice, to: 172.20.0.0/24, via: h1, trust: verified }

  - say: mallory starts, with the server's network configured on her by mistake.
  - start: mallory
  - expect: { description: bob takes the shorter path, router: bob, to: 172.20.0.0/24, via: mallory }
  - expect: { router: alice, to: 172.20.0.0/24, finding: { against: mallory, claimed: 1 }, within: 30 }
  - expect: { router: alice, to: 172.20.0.0/24, via: h1, avoids: mallory }
