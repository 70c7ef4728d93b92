# yaml-language-server: $schema=/usr/lib/riptp/dist/schemas/settings.json
# The settings of riptp. Check this file with `riptp check FILE`, and apply it with `riptp reload`.
# Times are in seconds. The manual's page docs/reference/settings.md lists every key.
version: 1

# RIP uses only the interfaces that are listed here, by name, by a pattern such as eth*, or by a prefix such as 10.0.0.0/8.
interfaces:
  - lo # advertises the router's loopback addresses, apart from 127.0.0.0/8
  # - name: eth0
  #   auth: { type: hmac-sha256, keys: [{ id: 1, secret-file: eth0.secret }] }
  # - name: eth1
  #   families: [ipv4, ipv6] # RIPv2 and RIPng
  # - name: lan0
  #   passive: true # advertises the interface's networks, but speaks no RIP on it

timers: { update: 30, timeout: 180, garbage: 120 }

# Validation tests the metrics that neighbors announce, by sending probes.
validation:
  mode: enforce # or observe, which reports false routes but routes as plain RIP
  # To validate a default route, name an address behind it that answers ping or traceroute.
  # probe-addresses: [{ prefix: 0.0.0.0/0, address: 192.0.2.1 }]
  # Accept routes with this tag without probes, such as redistributed routes whose metric is lower than their distance.
  # exempt: { tags: [100] }

# Filter the received routes. The first rule that matches a route decides, and a route that matches none is permitted.
# import:
#   - { prefixes: [10.0.0.0/8 le 24] }
#   - { action: deny }

# Advertise the host's static routes, and a default route while the host has one.
# redistribute: { static: { metric: 2, tag: 100 } }
# originate-default: { when-route: 0.0.0.0/0 }

# The audit looks for metrics that no network could have. Use this line only if every router advertises one /32 in this
# prefix, and every link costs 1.
# audit: { routers: 10.255.0.0/16 }

# Peers are riptp routers that exchange signed messages, for prefix owners, quarantine orders and the forwarding watch.
# `riptp keygen` creates both files.
# peers: { key-file: router.key, keyring: keyring.yaml }
# The forwarding watch finds a peer that drops or alters traffic.
# watch: { k: 1, round: 10 }

# Serve metrics for Prometheus, on 127.0.0.1 unless you add an address.
# metrics: { port: 9520 }

# The members of this group can run `riptp show` and `riptp explain`, but cannot change anything.
# read-only-group: adm
