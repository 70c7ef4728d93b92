# A quarantine cuts a router off. The purge algorithm then removes the routes that came from it, without a loop.
#
#   r1  ─ r2  ─ r3  ─ r4
#   r5  ─ r6  ─ r7  ─ r8       Each router is also linked to those above and below it.
#   r9  ─ r10 ─ r11 ─ r12
version: 1
title: A lie spreads, the liar is quarantined, and the network recovers without a loop
topology: { grid: 3x4 }
peers: true
settings:
  validation: { mode: off } # With validation, the lie would not spread.

timeline:
  - expect: { converged: true, within: 60 }

  - say: r6 claims that every network is directly connected, and the other routers believe it.
  - misbehave: { router: r6, attract-all: true }
  - expect: { router: r1, to: r12, metric: 3 }
  - expect: { router: r4, to: r9, metric: 4 }

  - say: The operator signs one quarantine order, which reaches all of r6's neighbors.
  - quarantine: { router: r6, algorithm: purge }
  - expect: { converged: true, loops: none, within: 20 }
  - expect: { router: r1, to: r12, metric: 6, reachable: true }

  - say: r6 is fixed, and released from quarantine.
  - behave: r6
  - release: r6
  - expect: { converged: true, within: 60 }
