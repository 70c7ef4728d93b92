# Both families, three makes of router, and each kind of step that differs between the families.
families: [ipv4, ipv6]
settings:
  timers: { update: 5, timeout: 30, garbage: 20, triggered-min: 0.2, triggered-max: 1 }
routers:
  alice:
  mallory: { settings: { validation: off } }
  bird1: bird
  bird2: bird
  frr1: frr
  frr2: frr
  server: { type: bird, networks: [172.20.0.0/24, "2001:db8:a::/64"] }
hosts: [pc]
lans:
  office: { members: [alice, bird1, pc] }
links: [alice mallory, mallory frr2, frr2 bird2, bird2 server, bird1 frr1, frr1 server]
timeline:
  - expect: { converged: true, findings: none, within: 60 }
  - expect: { router: alice, to: "2001:db8:a::/64", via: bird1, metric: 4, trust: verified }
  - expect: { router: bird1, to: "2001:db8:a::/64", metric: 3 }
  - expect: { router: frr2, to: "2001:db8:a::/64", metric: 3 }
  - expect: { router: pc, to: server, family: ipv6, reachable: true }
  - misbehave: { router: mallory, claims: [{ prefix: "2001:db8:a::/64", metric: 2 }] }
  - expect: { router: alice, to: "2001:db8:a::/64", finding: { against: mallory, claimed: 2, measured: 4 }, within: 45 }
  - expect: { router: alice, to: "2001:db8:a::/64", avoids: mallory }
  - behave: mallory
  - fail: frr1 server
  - expect: { router: alice, to: "2001:db8:a::/64", via: mallory, metric: 5, within: 45 }
  - expect: { router: alice, to: 172.20.0.0/24, via: mallory, metric: 5, within: 45 }
  - restore: frr1 server
  - expect: { converged: true, within: 60 }
