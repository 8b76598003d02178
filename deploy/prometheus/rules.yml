# Each alert has an entry in docs/runbook.md.
groups:
  - name: volstream-operations
    rules:
      - alert: VolstreamDown
        expr: up{job="volstream"} == 0 or absent(up{job="volstream"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer.

      - alert: VolstreamNotReady
        expr: volstream_ready == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: The daemon is not ready; /readyz says why.

      - alert: VolstreamRestarting
        expr: |
          changes(process_start_time_seconds{job="volstream"}[30m]) >= 3
          or increase(volstream_broker_restarts_total[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: The daemon or its embedded broker keeps restarting.

      - alert: VolstreamStatesUndelivered
        expr: volstream_states_undelivered == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: States never reach the broker; check its access rules.

      # A worker may own no symbol, as long as another of its cluster does.
      - alert: VolstreamNoTicksYet
        expr: |
          (volstream_ready == 1 and volstream_symbols == 0)
          unless (volstream_partitions and on (job) volstream_symbols > 0)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The daemon is ready, but has never had a tick.

      - alert: VolstreamBrokerDropping
        expr: increase(volstream_broker_dropped_messages_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The broker drops messages from a full queue.

      # It counts ticks, as heartbeats may go on without them. `for` spares the opening minutes.
      - alert: VolstreamFeedStale
        expr: increase(volstream_ticks_taken_total[2m]) == 0 and volstream_symbols_in_session > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: A market is open, and no tick is being taken.

      - alert: VolstreamSymbolSilent
        expr: |
          (volstream_block_missing == 1 unless volstream_block_stalled == 1)
          and time() - volstream_last_block_timestamp_seconds < 600
          and ignoring (symbol) increase(volstream_ticks_taken_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} has no ticks, while others do."

      - alert: VolstreamPriceStalled
        expr: |
          volstream_block_stalled == 1
          and time() - volstream_last_block_timestamp_seconds < 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The price of {{ $labels.symbol }} has stalled, though its ticks go on."

      - alert: VolstreamBasketIncomplete
        expr: |
          volstream_basket_absent_members > 0
          and time() - volstream_last_block_timestamp_seconds < 600
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The basket {{ $labels.symbol }} lacks {{ $value }} of its members."

      - alert: VolstreamFeedLagging
        expr: volstream_feed_lag_seconds > 30 and increase(volstream_ticks_taken_total[2m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Ticks are over 30 seconds old when they arrive.

      - alert: VolstreamDroppingTicks
        expr: |
          rate(volstream_ticks_dropped_total{reason!~"outside_session|spike|sale_condition|duplicate"}[5m])
          > ignoring (reason) group_left 0.01 * rate(volstream_ticks_taken_total[5m])
        for: 6m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of ticks are dropped as {{ $labels.reason }}."

      - alert: VolstreamGaps
        expr: increase(volstream_gaps_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Ticks were lost before they reached the daemon.

      # A new daemon has had no checkpoint yet, and a worker without partitions needs none.
      - alert: VolstreamCheckpointOld
        expr: |
          time() - volstream_last_checkpoint_timestamp_seconds > 1800
          unless volstream_partitions == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: There has been no checkpoint for over half an hour.

      - alert: VolstreamWriteErrors
        expr: increase(volstream_errors_total{part!~"model|fit"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Writes to the {{ $labels.part }} fail."

      - alert: VolstreamModelErrors
        expr: increase(volstream_errors_total{part=~"model|fit"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A {{ $labels.part }} failed; the log has the cause."

      - alert: VolstreamEventsRefused
        expr: volstream_events_file_refused == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A changed file of events cannot be used; the log names the row.

      - alert: VolstreamCalendarEnding
        expr: volstream_event_calendar_ending == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The calendar {{ $labels.calendar }} is running out of events."

      - alert: VolstreamHolidaysEnding
        expr: volstream_holidays_end_timestamp_seconds - time() < 60 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The holidays of {{ $labels.calendar }} are running out; give closed_days."

      - alert: VolstreamClockJumped
        expr: abs(volstream_clock_error_seconds) > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The system's clock has jumped, and the daemon keeps its own time.

      - alert: VolstreamSymbolLimit
        expr: volstream_symbol_limit_used_ratio >= 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Nine tenths of max_symbols are taken.

      - alert: VolstreamSubscriberDropped
        expr: increase(volstream_subscribers_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A subscriber has lost its queue; the log names it.

      - alert: VolstreamBrokerFilling
        expr: volstream_broker_store_used_ratio > 0.85
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The broker's store is nearly full, and not through a subscriber.

      - alert: VolstreamNotificationsFailing
        expr: |
          volstream_notifications_waiting > 0
          and increase(volstream_notification_failures_total[5m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Incidents do not reach the target {{ $labels.target }}; the log says why."

  - name: volstream-market
    rules:
      # The severity is the incident's own. Each escalation has a new message, and so fires anew.
      # A basket's incident stands for the members that are part of it.
      - alert: VolstreamIncident
        expr: volstream_incident_open{severity!="info"} unless on (symbol) volstream_incident_part_of
        annotations:
          summary: "{{ $labels.message }}"

      # The second line of these two stands in for symbols that have no series of their own.
      - alert: VolstreamVolOfVol
        expr: |
          (volstream_alert_firing{kind="vol_of_vol"} == 1
          or ignoring (symbol) volstream_alerts_firing{kind="vol_of_vol"} > 0)
          unless on (symbol) volstream_incident_part_of
        labels: {severity: market}
        annotations:
          summary: 'The volatility of {{ or $labels.symbol "a symbol" }} keeps swinging.'
          description: &incident >-
            {{ range printf "volstream_incident_open{symbol=%q}" $labels.symbol | query -}}
            {{ .Labels.message }}{{ end }}

      - alert: VolstreamVolBurst
        expr: |
          (volstream_alert_firing{kind="vol_burst"} == 1
          or ignoring (symbol) volstream_alerts_firing{kind="vol_burst"} > 0)
          unless on (symbol) volstream_incident_part_of
        labels: {severity: market}
        annotations:
          summary: 'The volatility of {{ or $labels.symbol "a symbol" }} is far above its forecast.'
          description: *incident
