# Prometheus alert rules. They expect the instances of one group in a scrape job whose name begins with "cad".
groups:
  - name: cad
    rules:
      - alert: CadIncidentOpen
        expr: sum by (job) (cad_open_incidents) > 0
        labels: {severity: warning}
        annotations:
          summary: A group has begun to act as one
          description: Open the dashboard, or run `cad alerts`.

      - alert: CadDown
        expr: max by (job) (up{job=~"cad.*"}) == 0 or absent(up{job=~"cad.*"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No instance of cad answers
          description: Nothing is detected. The log of an instance that exited names the cause.

      - alert: CadFallingBehind
        expr: >-
          sum by (job, stage) (cad_lag_records) > 100000
          and sum by (job, stage) (deriv(cad_lag_records[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The lag of the {{ $labels.stage }} stage keeps growing
          description: Alerts come late. Add instances, or partitions to the input.

      - alert: CadTimeStandsStill
        expr: >-
          sum by (job) (changes(cad_watermark_timestamp_seconds[30m])) == 0
          and sum by (job) (rate(cad_events_total[30m])) > 0
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: Events are read, but no window closes
          description: An input partition holds time back. Look for one that is not being read.

      - alert: CadNoEvents
        expr: sum by (job) (rate(cad_events_total[30m])) == 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: No event has been read for an hour
          description: Check the shipper. For a market that closes, silence this outside its hours.

      - alert: CadDeadLetters
        expr: sum by (job) (rate(cad_dead_letters_total[10m])) > 0.01 * sum by (job) (rate(cad_events_total[10m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the input cannot be read
          description: The dashboard shows the latest reasons, and `cad check` how the input is understood.

      - alert: CadLateEvents
        expr: sum by (job) (rate(cad_late_events_total[10m])) > 0.01 * sum by (job) (rate(cad_events_total[10m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the events come after their windows have closed
          description: Raise --lateness, or mend the shipper that is behind.

      - alert: CadAtALimit
        expr: sum by (job) (rate(cad_refused_events_total[10m]) + rate(cad_left_out_total[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Part of the traffic is left out
          description: Raise --max-keys, --max-rows or --max-columns.

      - alert: CadCommitsFail
        expr: sum by (job, stage) (increase(cad_failed_commits_total[10m])) > 5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.stage }} stage keeps failing to commit
          description: Nothing is lost, but work is done again. Check the brokers, and look for restarts.
