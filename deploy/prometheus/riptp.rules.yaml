# Alert rules for Prometheus. Name this file under rule_files, and scrape the routers in a job called riptp.
groups:
  - name: riptp
    rules:
      - alert: RiptpDown
        expr: up{job="riptp"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer. See systemctl status riptp."
      - alert: RiptpProblem
        expr: riptp_problems{kind!="peer-unreachable"} > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has the problem {{ $labels.kind }}. See riptp show problems."
      # Every router reports a peer that is down, so the reports are combined into one alert for each peer.
      - alert: RiptpPeerUnreachable
        expr: count by (job, peer) (riptp_peer_unreachable)
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The peer {{ $labels.peer }} is unreachable from {{ $value }} of the routers. See riptp show peers."
      # In the next two rules, the part after "or" serves routers of an earlier release, which name no neighbor.
      - alert: RiptpFinding
        expr: >-
          riptp_neighbor_open_findings > 0
          or (riptp_open_findings > 0 unless ignoring (neighbor, interface) riptp_neighbor_open_findings > 0)
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ $labels.instance }} has an open alert on
            {{ with $labels.neighbor }}its neighbor {{ . }}{{ else }}another router{{ end }}
            {{- with $labels.interface }} on {{ . }}{{ end }}. See riptp show findings.
      - alert: RiptpUnreachable
        expr: >-
          riptp_neighbor_open_unreachable_notices > 0
          or (riptp_open_unreachable_notices > 0 unless ignoring (neighbor, interface) riptp_neighbor_open_unreachable_notices > 0)
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} uses a path
            {{- with $labels.neighbor }} through {{ . }} on {{ $labels.interface }}{{ end }}
            that ends before its last router. See riptp show findings.
      - alert: RiptpNeighborLost
        expr: riptp_neighbors < max_over_time(riptp_neighbors[1h])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has lost a neighbor on {{ $labels.interface }}. See riptp show neighbors."
      - alert: RiptpBfdFlapping
        expr: increase(riptp_bfd_failures_total[15m]) > 3
        labels: { severity: warning }
        annotations:
          summary: "BFD sessions of {{ $labels.instance }} keep failing. Check the links, or choose slower timers."
