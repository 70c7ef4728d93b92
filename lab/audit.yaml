# The audit asks whether any network could have the distances that a router hears. It sends no probes.
#
#   alice ── h1 ── h2 ── mallory
version: 1
title: The audit catches a lie that no probe can test
settings:
  timers: { update: 2, timeout: 10, garbage: 8, triggered-min: 0.2, triggered-max: 1 }
  validation: { mode: off }

routers:
  alice:
    settings:
      validation: enforce
      audit: { routers: 10.255.0.0/16 } # Every router announces one /32 in this range.
  h1:
  h2:
  mallory:
links: [alice h1, h1 h2, h2 mallory]

timeline:
  - expect: { converged: true, findings: none }

  - say: mallory invents a router six hops behind her. Its address answers no probe, and there is no other path to compare.
  - misbehave: { router: mallory, claims: [{ prefix: 10.255.0.99/32, metric: 7 }] }
  - expect: { router: alice, to: 10.255.0.99/32, via: h1, trust: unverified }

  - say: Such a path needs five more routers in between. alice's audit finds that nobody announces them.
  - expect: { router: alice, to: 10.255.0.99/32, inconsistent: true, within: 60 }
