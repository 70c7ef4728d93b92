# The RIP-TP paper's experiment, on real routers. All sixteen validate.
#
#   r1  ─ r2  ─ r3  ─ r4
#   r5  ─ r6  ─ r7  ─ r8       Each router is also linked to those above and below it.
#   r9  ─ r10 ─ r11 ─ r12
#   r13 ─ r14 ─ r15 ─ r16
version: 1
title: The RIP-TP paper's 4 × 4 mesh, with a faulty router in the middle
topology: { mesh: 4 }
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }

timeline:
  - say: Sixteen validating routers find their shortest paths.
  - expect: { converged: true, findings: none, within: 60 }

  - say: r11 develops the fault that the paper studies. In each update, it lowers three random metrics by one.
  - misbehave: { router: r11, lower-random: 3 }
  - expect: { router: r7, to: r1, avoids: r11, for: 9 }
  - expect: { router: r10, to: r1, avoids: r11 }

  - say: r11 claims that r1's address, in the far corner, is directly connected.
  - misbehave: { router: r11, claims: [{ prefix: 10.255.0.1/32, metric: 1 }] }
  - expect: { router: r7, to: r1, finding: { against: r11, claimed: 1 }, within: 60 }
  - expect: { router: r7, to: r1, avoids: r11, reachable: true }
