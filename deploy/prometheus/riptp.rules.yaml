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
        expr: riptp_problems > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has the problem {{ $labels.kind }}. See riptp show problems."
      - alert: RiptpFinding
        expr: riptp_open_findings > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has an open alert on another router. See riptp show findings."
      - alert: RiptpUnreachable
        expr: riptp_open_unreachable_notices > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} uses a path that ends before its last router. See riptp show findings."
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
