# For `promtool test rules`: every rule fires on its fault, and none on a healthy service.
rule_files: [../deploy/alert-rules.yml]

tests:
  - name: healthy
    interval: 1m
    input_series:
      - {series: 'up{job="cad"}', values: 1x90}
      - {series: 'cad_open_incidents{job="cad"}', values: 0x90}
      - {series: 'cad_events_total{job="cad"}', values: 0+1000x90}
      - {series: 'cad_dead_letters_total{job="cad"}', values: 0+1x90}
      - {series: 'cad_late_events_total{job="cad"}', values: 0+1x90}
      - {series: 'cad_watermark_timestamp_seconds{job="cad"}', values: 0+60x90}
      - {series: 'cad_lag_records{job="cad", stage="ingest"}', values: 900000-1000x90}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 80m, exp_samples: []}

  - name: troubled
    interval: 1m
    input_series:
      - {series: 'up{job="cad"}', values: 0x90}
      - {series: 'cad_open_incidents{job="cad"}', values: 1x90}
      - {series: 'cad_events_total{job="cad"}', values: 0+1000x90}
      - {series: 'cad_events_total{job="cad-market"}', values: 5x90}
      - {series: 'cad_dead_letters_total{job="cad"}', values: 0+50x90}
      - {series: 'cad_late_events_total{job="cad"}', values: 0+50x90}
      - {series: 'cad_refused_events_total{job="cad"}', values: 0+1x90}
      - {series: 'cad_left_out_total{job="cad"}', values: 0x90}
      - {series: 'cad_watermark_timestamp_seconds{job="cad"}', values: 60x90}
      - {series: 'cad_lag_records{job="cad", stage="ingest"}', values: 100000+1000x90}
      - {series: 'cad_failed_commits_total{job="cad", stage="detect"}', values: 0+1x90}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 80m
        exp_samples: [{labels: "{}", value: 9}]
