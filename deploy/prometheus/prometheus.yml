global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: volstream  # the rules and the dashboard go by this name
    file_sd_configs:
      - files: [targets.yml]

alerting:
  alertmanagers:
    - file_sd_configs:
        - files: [alertmanagers.yml]
