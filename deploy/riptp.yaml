# yaml-language-server: $schema=/usr/lib/riptp/dist/schemas/settings.json
# Check it with `riptp check`, and apply it with `riptp reload`. Times are in seconds, and docs/reference/settings.md has every key.
version: 1

# RIP runs on no interface that is not named here: by its name, a pattern like eth*, or a prefix like 10.0.0.0/8.
interfaces:
  - lo # announces the router's own addresses, if it has any there
  # - name: eth0
  #   auth: { type: hmac-sha256, keys: [{ id: 1, secret-file: eth0.secret }] }
  # - name: eth1
  #   families: [ipv4, ipv6] # RIPv2 and RIPng
  # - name: lan0
  #   passive: true # announce its networks, and speak no RIP on it

timers: { update: 30, timeout: 180, garbage: 120 }

validation:
  mode: enforce # or observe, which only reports
  # A default route has no address of its own to probe.
  # probe-addresses: [{ prefix: 0.0.0.0/0, address: 192.0.2.1 }]
  # exempt: { tags: [100] } # for redistributed routes that compete with a truthful way

# The first rule that a route meets decides. A route that meets none is permitted.
# import:
#   - { prefixes: [10.0.0.0/8 le 24] }
#   - { action: deny }

# redistribute: { static: { metric: 2, tag: 100 } }
# originate-default: { when-route: 0.0.0.0/0 }

# A stronger audit, if every router announces one /32 in this range and every link costs 1.
# audit: { routers: 10.255.0.0/16 }

# For quarantine by an operator's order, and for the watch. `riptp keygen` makes both files.
# peers: { key-file: router.key, keyring: keyring.yaml }
# watch: { k: 1, round: 10 }

# metrics: { port: 9520 }

# The members of this group can run `riptp show` and `riptp explain`, and change nothing.
# read-only-group: adm
