rule_files: [alerts.yml]
evaluation_interval: 10s

tests:
  - interval: 10s
    input_series:
      - { series: 'reeltree_stream_end_seconds{instance="origin",stream="s",recording="r"}', values: 0+10x12 120x12 }
      - { series: 'reeltree_stream_end_seconds{instance="edge",stream="s",recording="r"}', values: 0x24 }
      - { series: 'reeltree_publisher_bits_per_second{instance="origin",stream="s"}', values: 1000x12 stale }
    alert_rule_test:
      - { eval_time: 2m, alertname: ReeltreeStreamFrozen, exp_alerts: [] }
      - { eval_time: 2m, alertname: ReeltreePublisherGone, exp_alerts: [] }
      - eval_time: 2m
        alertname: ReeltreeEdgeBehind
        exp_alerts:
          - exp_labels: { severity: warning, instance: edge, stream: s, recording: r }
            exp_annotations: { summary: edge is 120 s behind on s. }
      - eval_time: 3m
        alertname: ReeltreeStreamFrozen
        exp_alerts:
          - exp_labels: { severity: critical, stream: s }
            exp_annotations: { summary: s is live and has not grown for 30 s. }
      - eval_time: 3m
        alertname: ReeltreePublisherGone
        exp_alerts:
          - exp_labels: { severity: warning, stream: s }
            exp_annotations: { summary: The publisher of s has gone. }

  - interval: 1m
    input_series:
      - { series: 'reeltree_kept_filling{instance="origin"}', values: 0x4 1x10 }
      - { series: 'reeltree_kept_failing{instance="origin"}', values: 0x8 1x6 }
    alert_rule_test:
      - { eval_time: 8m, alertname: ReeltreeKeptFillsDisk, exp_alerts: [] }
      - { eval_time: 8m, alertname: ReeltreeKeepFails, exp_alerts: [] }
      - eval_time: 12m
        alertname: ReeltreeKeptFillsDisk
        exp_alerts:
          - exp_labels: { severity: warning, instance: origin }
            exp_annotations: { summary: "Kept streams are filling the disk of origin; delete some, or add space." }
      - eval_time: 12m
        alertname: ReeltreeKeepFails
        exp_alerts:
          - exp_labels: { severity: critical, instance: origin }
            exp_annotations: { summary: origin cannot keep a broadcast; the dashboard says why. }
