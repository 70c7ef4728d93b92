# This is the network of the walk-through in docs/running/incident.md, where you add a null route on branch by hand.
#
#           ┌── east1 ── east2 ── branch
#   edge ───┤
#           └── west1 ── west2 ── west3 ── server, with 172.20.0.0/24
version: 1
title: A null route three hops away, from the alert to the fix
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }
  validation: off

routers:
  edge:
    settings: { validation: enforce }
  east1:
  east2:
  branch:
    settings: { redistribute: { static: true } }
  west1:
  west2:
  west3:
  server:
    networks: [172.20.0.0/24]
links: [edge east1, east1 east2, east2 branch, edge west1, west1 west2, west2 west3, west3 server]

timeline:
  - say: Only edge validates. It reaches the server's network through west1.
  - expect: { converged: true }
  - expect: { router: edge, to: 172.20.0.0/24, via: west1, trust: verified }

  - say: edge is restarted.
  - stop: edge
  - start: edge
  - expect: { router: edge, to: 172.20.0.0/24, via: west1 }

  - say: edge is restarted again.
  - stop: edge
  - start: edge
  - expect: { router: edge, to: 172.20.0.0/24, via: west1 }
