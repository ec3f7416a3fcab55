# For `promtool test rules`: every rule fires on its fault, and none on a healthy service.
rule_files: [../deploy/alert-rules.yml]

tests:
  - name: healthy
    interval: 1m
    input_series:
      - {series: 'up{job="cad"}', values: 1x90}
      - {series: 'cad_info{job="cad", group="web"}', values: 1x90}
      - {series: 'cad_keys{job="cad"}', values: 1x90}
      # A rebalance, a loss long ago, and an incident of a replay.
      - {series: 'cad_ready{job="cad", stage="detect"}', values: 1x40 0x1 1x50}
      - {series: 'cad_gaps_total{job="cad"}', values: 1x90}
      - {series: 'cad_open_incidents{job="cad"}', values: 1x90}
      - {series: 'cad_recent_incidents{job="cad"}', values: 0x90}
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
      - {series: 'cad_recent_incidents{job="cad"}', values: 1x90}
      - {series: 'cad_ready{job="cad", stage="detect"}', values: 0x90}
      - {series: 'cad_gaps_total{job="cad"}', values: _x70 1x20}
      - {series: 'cad_events_total{job="cad"}', values: 0+1000x90}
      - {series: 'cad_events_total{job="cad-market"}', values: 5x90}
      - {series: 'cad_dead_letters_total{job="cad"}', values: 0+50x90}
      - {series: 'cad_late_events_total{job="cad"}', values: 0+50x90}
      - {series: 'cad_refused_events_total{job="cad"}', values: 0+1x90}
      - {series: 'cad_left_out_total{job="cad"}', values: 0x90}
      - {series: 'cad_watermark_timestamp_seconds{job="cad"}', values: 60x90}
      - {series: 'cad_lag_records{job="cad", stage="ingest"}', values: 100000+1000x90}
      - {series: 'cad_failed_commits_total{job="cad", stage="detect"}', values: 0+1x90}
      - {series: 'cad_guard_stale_seconds{job="cad-guard"}', values: 0+60x90}
      - {series: 'cad_guard_braked_rules{job="cad-guard"}', values: 1x90}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 80m
        exp_samples: [{labels: "{}", value: 13}]

  - name: under the job of the pod annotation, beside other programs
    interval: 1m
    input_series:
      - {series: 'up{job="kubernetes-pods"}', values: 1x90}
      - {series: 'up{job="cadvisor"}', values: 0x90}
      - {series: 'cad_keys{job="kubernetes-pods"}', values: 1x90}
      - {series: 'cad_info{job="kubernetes-pods", group="web"}', values: 1x90}
      - {series: 'cad_info{job="kubernetes-pods", group="market"}', values: 1x40 stale}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 30m, exp_samples: []}
      - expr: count by (alertname, group) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples: [{labels: '{alertname="CadDown", group="market"}', value: 1}]
