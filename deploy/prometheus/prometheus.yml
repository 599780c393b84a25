global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: reeltree
    basic_auth:
      username: prometheus
      password_file: admin-password
    static_configs:
      - targets: [origin.example:9090, edge-1.example:9090, edge-2.example:9090]
