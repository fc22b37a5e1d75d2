# Scrapes one node on this machine. The target is an admin port that serves http.
global:
  scrape_interval: 15s
rule_files:
  - alerts.yml
scrape_configs:
  - job_name: millrace
    static_configs:
      - targets: ["127.0.0.1:5005"]
