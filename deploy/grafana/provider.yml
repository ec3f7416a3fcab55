apiVersion: 1
providers:
  - name: cad
    options:
      path: /etc/grafana/dashboards
