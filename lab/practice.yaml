# This is the network of the walk-through in docs/getting-started/first-router.md. You start riptp on edge by hand.
#
#   172.20.0.0/24 ── lab ── core ── campus ── edge ── h1 ── server ── 172.21.0.0/24
#                                              └── mallory ── m1 ───┘
version: 1
title: A practice network, in which you run the router on edge
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }

routers:
  edge: { stopped: true }
  campus:
    settings:
      validation: off
      originate: [172.20.0.0/16]
      export:
        - { interfaces: to-edge, prefixes: 172.20.0.0/16 ge 17, action: deny }
        - { interfaces: to-core, prefixes: 172.20.0.0/16, action: deny }
  core:
    settings: { validation: off }
  lab:
    settings: { validation: off }
    networks: [172.20.0.0/24]
  h1:
  mallory:
  m1:
  server:
    networks: [172.21.0.0/24]
links: [campus edge, h1 edge, mallory edge, h1 server, mallory m1, m1 server, campus core, core lab]

timeline:
  - say: Every router except edge is running, and nobody lies.
  - expect: { router: mallory, to: 172.21.0.0/24, metric: 3 }
  - expect: { router: campus, to: 172.20.0.0/24, metric: 3 }

  - say: mallory's true metric to the server's network is 3. She announces 1.
  - misbehave: { router: mallory, claims: [{ prefix: 172.21.0.0/24, metric: 1 }] }
