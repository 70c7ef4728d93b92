# Five validating routers, r1 to r5, form a ring. Nobody lies, and r1 and r2 run BFD with each other.
version: 1
title: Ordinary failures in an honest ring raise no alert
topology: { ring: 5 }
settings:
  timers: { update: 3, timeout: 18, garbage: 12, triggered-min: 0.2, triggered-max: 1 }
routers:
  r1: { interfaces: { r2: { bfd: true } } }
  r2: { interfaces: { r1: { bfd: true } } }

timeline:
  - expect: { converged: true, router: r1, to: r3, via: r2, metric: 3 }

  - say: The link from r1 to r2 drops every packet, but stays up. RIP would need 18 seconds to notice, and BFD notices at once.
  - expect: { router: r1, bfd-up: r2 }
  - loss: { link: r1 r2, percent: 100 }
  - expect: { router: r1, bfd-down: r2, to: r3, via: r5, within: 10 }
  - loss: { link: r1 r2, percent: 0 }
  - expect: { router: r1, bfd-up: r2, to: r3, via: r2 }

  - say: The link from r2 to r3 fails, and traffic takes the longer path around the ring.
  - fail: r2 r3
  - expect: { router: r1, to: r3, via: r5, metric: 4, reachable: true }

  - say: That link comes back, but loses a tenth of its packets.
  - restore: r2 r3
  - loss: { link: r2 r3, percent: 10 }
  - expect: { router: r1, to: r3, via: r2 }

  - say: r2 is stopped, and started again. No router has raised an alert.
  - stop: r2
  - expect: { converged: true }
  - start: r2
  - expect: { converged: true, findings: none }
