groups:
  - name: reeltree
    rules:
      - alert: ReeltreeDown
        expr: up{job="reeltree"} == 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} does not answer." }

      - alert: ReeltreeStreamFrozen
        expr: max by (stream) (delta(reeltree_stream_end_seconds[30s])) == 0
        for: 10s
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.stream }} is live and has not grown for 30 s." }

      # The end of a stream does not say whether it was meant.
      - alert: ReeltreePublisherGone
        expr: count by (stream) (reeltree_publisher_bits_per_second offset 2m) unless count by (stream) (reeltree_publisher_bits_per_second)
        for: 10s
        labels: { severity: warning }
        annotations: { summary: "The publisher of {{ $labels.stream }} has gone." }

      - alert: ReeltreeEdgeCutOff
        expr: reeltree_adrift == 1
        for: 20s
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot reach any parent." }

      # Nodes are scraped at different moments, so less than a scrape interval cannot be told.
      - alert: ReeltreeEdgeBehind
        expr: max by (recording) (reeltree_stream_end_seconds) - on (recording) group_right reeltree_stream_end_seconds > 20
        for: 30s
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} is {{ $value }} s behind on {{ $labels.stream }}." }

      - alert: ReeltreeNearlyFull
        expr: reeltree_load > 0.85
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} is at {{ $value | humanizePercentage }} of its capacity." }

      - alert: ReeltreeErrors
        expr: sum by (instance) (rate(reeltree_http_requests_total{status="5xx",kind=~"playlist|segment"}[2m])) / sum by (instance) (rate(reeltree_http_requests_total{kind=~"playlist|segment"}[2m])) > 0.01
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of its viewers' requests." }

      - alert: ReeltreePublisherWarning
        expr: reeltree_publisher_warnings > 0
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "The encoder of {{ $labels.stream }} needs attention; the dashboard says why." }

      - alert: ReeltreeDiskLow
        expr: reeltree_disk_free_bytes / reeltree_disk_size_bytes < 0.1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} has {{ $value | humanizePercentage }} of its disk left." }

      - alert: ReeltreeKeptFillsDisk
        expr: reeltree_kept_filling == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Kept streams are filling the disk of {{ $labels.instance }}; delete some, or add space." }

      - alert: ReeltreeKeepFails
        expr: reeltree_kept_failing > 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot keep a broadcast; the dashboard says why." }

      - alert: ReeltreeNoEdgeReady
        expr: reeltree_dns_servers{state="ready"} == 0
        for: 20s
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} has no edge with room to send viewers to." }
