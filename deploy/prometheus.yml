global:
  scrape_interval: 15s

rule_files: [alert-rules.yml]

scrape_configs:
  - job_name: cad
    # Compose gives the service's name one address for each instance.
    dns_sd_configs:
      - names: [cad]
        type: A
        port: 9464
