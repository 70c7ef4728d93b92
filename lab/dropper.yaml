# The forwarding watch compares what one router sends along a path with what a later router receives.
#
#   pc ── alice ── mallory ── bob ── server
#           └── d1 ──── d2 ────┘
version: 1
title: A router announces true routes but drops traffic, and the forwarding watch finds it
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }
  watch: { round: 3, margin: 0.25 }

routers: [alice, mallory, bob, d1, d2]
hosts: [pc, server]
lans:
  office: [alice, pc]
  farm: [bob, server]
links: [alice mallory, mallory bob, alice d1, d1 d2, d2 bob]

timeline:
  - expect: { converged: true }
  - traffic: { from: pc, to: server, rate: 200 }
  - expect: { router: alice, to: server, via: mallory, trust: verified }
  - expect: { findings: none, for: 6 }

  - say: mallory forwards every probe, but drops a fifth of the traffic to the server.
  - tamper: { router: mallory, harm: drop, percent: 20, to: server }
  - expect:
      description: alice and bob compare their fingerprints, and alice suspects the segment
      router: alice
      suspects: alice mallory bob
      within: 20
  - expect: { router: alice, to: server, via: d1 }
  - expect: { router: pc, to: server, delivers: 100 }
