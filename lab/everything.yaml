# Validation, the audit and the forwarding watch all run here, and the operator quarantines two faulty routers.
#
#             ┌── dropper ──┐
#   pc ── alice             bob ── server
#          │  └─ d1 ── d2 ──┘
#         liar ── l1 ────────┘
version: 1
title: All of riptp's defenses together, against a liar and a router that drops traffic
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }
  audit: { routers: 10.255.0.0/16 }
  watch: { round: 2, margin: 0.4, protocol: pairs }

routers: [alice, dropper, bob, d1, d2, liar, l1]
hosts: [pc, server]
lans:
  office: [alice, pc]
  farm: [bob, server]
links: [alice dropper, dropper bob, alice d1, d1 d2, d2 bob, alice liar, liar l1, l1 bob]

timeline:
  - say: While every router is honest, no alert is raised.
  - expect: { converged: true, within: 60 }
  - traffic: { from: pc, to: server, rate: 200 }
  - expect: { findings: none, for: 10 }

  - say: One router lies about the server's network, and another drops its traffic.
  - misbehave: { router: liar, claims: [{ prefix: 172.20.2.0/24, metric: 1 }] }
  - tamper: { router: dropper, percent: 30, to: server }
  - expect: { router: alice, to: server, finding: { against: liar, claimed: 1, measured: 3 }, within: 45 }
  - expect: { router: alice, suspects: dropper bob, within: 45 }

  - say: The operator quarantines both routers, and the traffic takes the remaining path through d1.
  - quarantine: liar
  - quarantine: dropper
  - expect: { converged: true, router: alice, to: server, via: d1 }
  - expect: { router: pc, to: server, delivers: 100 }
