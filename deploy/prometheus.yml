global:
  scrape_interval: 15s

rule_files: [alert-rules.yml]

scrape_configs:
  - job_name: cad
    static_configs:
      - targets: ["cad:9464", "cad-2:9464"]
  - job_name: cad-guard
    static_configs:
      - targets: ["guard:9466"]
