# Prometheus alert rules. They work under any name of the scrape job, and are clearest with one job for each group.
groups:
  - name: cad
    rules:
      - alert: CadIncidentOpen
        expr: sum by (job) (cad_recent_incidents) > 0
        labels: {severity: warning}
        annotations:
          summary: A group has begun to act as one
          description: Open the dashboard, or run `cad alerts`.

      - alert: CadDown
        # A group that answered within a day and does not now; or none at all; or a job for cad in which none is up.
        expr: >-
          (max by (job, group) (last_over_time(cad_info[1d])) unless max by (job, group) (cad_info))
          or on (job) max by (job) (up{job=~"cad([-_].*)?"}) == 0
          or on () absent_over_time(cad_keys[1d])
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No instance of cad answers
          description: Nothing is detected. The log of an instance that exited names the cause.

      - alert: CadStalled
        # An average, because a stage that keeps starting over is ready for a moment each time.
        expr: avg_over_time(cad_ready[2m]) < 0.5
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.stage }} stage of {{ $labels.instance }} is not at work
          description: Alerts are held up. The instance's /readyz and its log give the reason.

      - alert: CadLostRecords
        # Unlike increase(), this also sees a loss that an instance found before it was first scraped.
        expr: cad_gaps_total > 0 unless cad_gaps_total == cad_gaps_total offset 1h
        labels: {severity: critical}
        annotations:
          summary: Records were deleted or replaced before cad had read them
          description: An attack in them went unseen. The instance's log names the partition and the offsets.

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
          description: Raise --memory, --max-keys, --max-rows or --max-columns.

      - alert: CadCommitsFail
        expr: sum by (job, stage) (increase(cad_failed_commits_total[10m])) > 5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.stage }} stage keeps failing to commit
          description: Nothing is lost, but work is done again. Check the brokers, and look for restarts.

      - alert: CadGuardIsStale
        expr: cad_guard_stale_seconds > 300 or cad_guard_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A guard hears of no new incident or dismissal
          description: It cannot read the alerts topic. Its log says why.

      - alert: CadRuleIsBraked
        expr: cad_guard_braked_rules > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A rule matches far more than its incident sent, and is not enforced
          description: It may be hitting people. The guard's log names the incident.
