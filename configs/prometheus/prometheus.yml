# A whole Prometheus configuration for one daemon on this machine. To add
# Casimir to your own, copy the entries of rule_files and scrape_configs.
global:
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # Daemons that share a queue belong to one job. The alerts expect job names
  # that start with "casimir".
  - job_name: casimir
    scrape_interval: 5s # short enough to follow a search
    static_configs:
      - targets: ["127.0.0.1:9464"]
