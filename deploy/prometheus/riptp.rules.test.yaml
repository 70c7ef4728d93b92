# promtool test rules riptp.rules.test.yaml
rule_files: [riptp.rules.yaml]
evaluation_interval: 1m
tests:
  - name: a sound router, and one with a short mishap, raise nothing
    interval: 1m
    input_series:
      - { series: 'up{job="riptp", instance="r"}', values: 1 0 1x20 }
      - { series: 'riptp_problems{instance="r", kind="cannot-send"}', values: 0 1 0x20 }
      - { series: 'riptp_open_findings{instance="r"}', values: 0x22 }
      - { series: 'riptp_neighbor_open_findings{instance="r"}', values: 0x22 }
      - { series: 'riptp_peer_unreachable{instance="r", peer="bob"}', values: _ 1 stale }
      - { series: 'riptp_open_unreachable_notices{instance="r"}', values: 0 1 0x20 }
      - { series: 'riptp_neighbors{instance="r", interface="eth0"}', values: 2 1 1 2x19 }
      - { series: 'riptp_bfd_failures_total{instance="r"}', values: 0 1x21 }
    promql_expr_test:
      - { expr: 'max_over_time(ALERTS{alertstate="firing"}[20m])', eval_time: 20m, exp_samples: [] }
  - name: each lasting fault raises its alert
    interval: 1m
    input_series:
      - { series: 'up{job="riptp", instance="dead"}', values: 0x10 }
      - { series: 'riptp_problems{instance="r", kind="cannot-send"}', values: 1x10 }
      - { series: 'riptp_open_findings{instance="r"}', values: 1x10 }
      - { series: 'riptp_open_unreachable_notices{instance="r"}', values: 1x10 }
      - { series: 'riptp_neighbors{instance="r", interface="eth0"}', values: 2 1x9 }
      - { series: 'riptp_bfd_failures_total{instance="r"}', values: 0+1x10 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="RiptpDown"}', value: 1 }
          - { labels: '{alertname="RiptpProblem"}', value: 1 }
          - { labels: '{alertname="RiptpFinding"}', value: 1 }
          - { labels: '{alertname="RiptpUnreachable"}', value: 1 }
          - { labels: '{alertname="RiptpNeighborLost"}', value: 1 }
          - { labels: '{alertname="RiptpBfdFlapping"}', value: 1 }
    alert_rule_test:
      - alertname: RiptpProblem
        eval_time: 10m
        exp_alerts:
          - exp_labels: { instance: r, kind: cannot-send, severity: warning }
            exp_annotations: { summary: r has the problem cannot-send. See riptp show problems. }
  - name: an alert names its neighbor, if the router reports one
    interval: 1m
    input_series:
      - { series: 'riptp_open_findings{instance="r"}', values: 3x10 }
      - { series: 'riptp_neighbor_open_findings{instance="r", neighbor="10.0.0.2", interface="eth0"}', values: 3x10 }
      - { series: 'riptp_neighbor_open_findings{instance="r"}', values: 0x10 }
      - { series: 'riptp_open_findings{instance="audit"}', values: 1x10 }
      - { series: 'riptp_neighbor_open_findings{instance="audit"}', values: 1x10 }
      - { series: 'riptp_open_findings{instance="old"}', values: 1x10 }
      - { series: 'riptp_open_unreachable_notices{instance="r", family="ipv6"}', values: 1x10 }
      - series: riptp_neighbor_open_unreachable_notices{instance="r", family="ipv6", neighbor="fe80::2", interface="eth1"}
        values: 1x10
      - { series: 'riptp_open_unreachable_notices{instance="old"}', values: 1x10 }
    alert_rule_test:
      - alertname: RiptpFinding
        eval_time: 10m
        exp_alerts:
          - exp_labels: { instance: r, neighbor: 10.0.0.2, interface: eth0, severity: critical }
            exp_annotations: { summary: r has an open alert on its neighbor 10.0.0.2 on eth0. See riptp show findings. }
          - exp_labels: { instance: audit, severity: critical }
            exp_annotations: { summary: audit has an open alert on another router. See riptp show findings. }
          - exp_labels: { instance: old, severity: critical }
            exp_annotations: { summary: old has an open alert on another router. See riptp show findings. }
      - alertname: RiptpUnreachable
        eval_time: 10m
        exp_alerts:
          - exp_labels: { instance: r, family: ipv6, neighbor: "fe80::2", interface: eth1, severity: warning }
            exp_annotations:
              summary: r uses a path through fe80::2 on eth1 that ends before its last router. See riptp show findings.
          - exp_labels: { instance: old, severity: warning }
            exp_annotations: { summary: old uses a path that ends before its last router. See riptp show findings. }
  - name: a peer that two routers cannot reach raises one alert
    interval: 1m
    input_series:
      - { series: 'riptp_peer_unreachable{job="riptp", instance="r", peer="bob"}', values: 1x10 }
      - { series: 'riptp_peer_unreachable{job="riptp", instance="s", peer="bob"}', values: 1x10 }
      - { series: 'riptp_problems{job="riptp", instance="r", kind="peer-unreachable"}', values: 1x10 }
    alert_rule_test:
      - { alertname: RiptpProblem, eval_time: 10m, exp_alerts: [] }
      - alertname: RiptpPeerUnreachable
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: riptp, peer: bob, severity: warning }
            exp_annotations: { summary: The peer bob is unreachable from 2 of the routers. See riptp show peers. }
