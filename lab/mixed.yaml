# alice is the only router that validates. The office LAN uses MD5 authentication.
#
#   pc ─┬─ alice ── mallory ── frr2 ── bird2
#       │ office                         │
#       └─ bird1 ── frr1 ────────────── server
version: 1
title: One validating riptp router among BIRD and FRR
settings:
  timers: { update: 5, timeout: 30, garbage: 20, triggered-min: 0.2, triggered-max: 1 }

routers:
  alice:
  mallory:
    settings: { validation: off }
  bird1: bird
  bird2: bird
  frr1: frr
  frr2: frr
  server: { type: bird, networks: [172.20.0.0/24] }
hosts: [pc]
lans:
  office: { members: [alice, bird1, pc], auth: { type: md5, secret: sesame } }
links: [alice mallory, mallory frr2, frr2 bird2, bird2 server, bird1 frr1, frr1 server]

timeline:
  - say: riptp, BIRD and FRR agree on the shortest paths.
  - expect: { converged: true, findings: none, within: 60 }
  - expect: { router: alice, to: 172.20.0.0/24, via: bird1, metric: 4 }

  - say: mallory announces the server's network at metric 2 instead of 4. To catch her, alice needs only ordinary ICMP from the others.
  - misbehave: { router: mallory, claims: [{ prefix: 172.20.0.0/24, metric: 2 }] }
  - expect: { router: alice, to: 172.20.0.0/24, finding: { against: mallory, claimed: 2, measured: 4 }, within: 45 }
  - expect: { router: alice, to: 172.20.0.0/24, avoids: mallory }
  - expect: { router: pc, to: 172.20.0.0/24, reachable: true }
