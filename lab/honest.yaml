# Nobody lies here, but probes cannot confirm two of the routes. Only alice validates.
#
#   172.20.0.0/24 ── lab ── core ── campus ── alice ── wall ── server ── 172.21.0.0/24
#                                               └── b1 ── b2 ───┘
version: 1
title: An honest summary and a firewall each cause a notice, and no alert
settings:
  validation: off
  timers: { update: 2, timeout: 8, garbage: 8, triggered-min: 0.2, triggered-max: 1 }

routers:
  alice:
    stopped: true
    # `first-use: trust` is the daemon's default. A lab's default is `doubt`.
    settings: { validation: { mode: enforce, first-use: trust } }
  campus:
    settings:
      originate: [172.20.0.0/16]
      export:
        - { interfaces: to-alice, prefixes: 172.20.0.0/16 ge 17, action: deny }
        - { interfaces: to-core, prefixes: 172.20.0.0/16, action: deny }
  core:
  lab:
    networks: [172.20.0.0/24]
  wall:
    firewall: [172.21.0.0/24]
  b1:
  b2:
  server:
    networks: [172.21.0.0/24]
links: [lab core, core campus, campus alice, alice wall, wall server, alice b1, b1 b2, b2 server]

timeline:
  - expect: { converged: true }

  - say: alice joins a network in which nobody lies.
  - start: alice
  - expect: { converged: true }

  - say: campus announces its networks as one summary at metric 1, but alice's probes find them three hops away.
  - expect: { router: alice, to: 172.20.0.0/16, notice: { about: campus, claimed: 1, measured: 3 } }
  - expect: { router: alice, to: 172.20.0.0/24, via: campus, reachable: true }

  - say: wall drops the probes to the server, while those on the longer path are answered. A black hole would look the same.
  - expect: { router: alice, to: 172.21.0.0/24, notice: wall, within: 60 }
  - expect: { router: alice, to: 172.21.0.0/24, via: wall, reachable: true }

  - say: alice routes as plain RIP would, and has raised no alert.
  - expect: { converged: true, findings: none }

  - say: alice accepted the summary without proof when she started. Her operator withdraws that trust, and she raises an alert.
  - distrust: { router: alice, neighbor: campus, to: 172.20.0.0/16 }
  - expect: { router: alice, to: 172.20.0.0/16, finding: { against: campus, claimed: 1, measured: 3 } }

  - say: The summary is honest, so the operator accepts it again with `riptp trust`.
  - trust: { router: alice, neighbor: campus }
  - expect: { converged: true }
