# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: down, but not for a restart
    interval: 1m
    input_series:
      - {series: 'up{job="volstream"}', values: 1 0 1 1 0x5}
    alert_rule_test:
      - {eval_time: 1m, alertname: VolstreamDown, exp_alerts: []}
      - eval_time: 7m
        alertname: VolstreamDown
        exp_alerts:
          - exp_labels: {severity: critical, job: volstream}
            exp_annotations: {summary: "The daemon does not answer."}

  - name: no target at all
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x5}
    alert_rule_test:
      - eval_time: 5m
        alertname: VolstreamDown
        exp_alerts:
          - exp_labels: {severity: critical, job: volstream}
            exp_annotations: {summary: "The daemon does not answer."}

  - name: not ready, but not for a start
    interval: 1m
    input_series:
      - {series: 'volstream_ready', values: 0 0 1 1 0x5}
    alert_rule_test:
      - {eval_time: 1m, alertname: VolstreamNotReady, exp_alerts: []}
      - eval_time: 8m
        alertname: VolstreamNotReady
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The daemon is not ready; /readyz says why."}

  - name: states that the broker discards
    interval: 1m
    input_series:
      - {series: 'volstream_states_undelivered', values: 0 0 1x3}
    alert_rule_test:
      - {eval_time: 1m, alertname: VolstreamStatesUndelivered, exp_alerts: []}
      - eval_time: 4m
        alertname: VolstreamStatesUndelivered
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "States never reach the broker; check its access rules."}

  - name: never a tick, but not on the idle worker of a busy cluster
    interval: 1m
    input_series:
      - {series: 'volstream_ready{job="v",instance="alone"}', values: 1x20}
      - {series: 'volstream_symbols{job="v",instance="alone"}', values: 0x14 1x5}
      - {series: 'volstream_ready{job="v",instance="idle"}', values: 1x20}
      - {series: 'volstream_symbols{job="v",instance="idle"}', values: 0x20}
      - {series: 'volstream_partitions{job="v",instance="idle"}', values: 4x20}
      - {series: 'volstream_symbols{job="v",instance="busy"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: VolstreamNoTicksYet, exp_alerts: []}
      - eval_time: 11m
        alertname: VolstreamNoTicksYet
        exp_alerts:
          - exp_labels: {severity: warning, job: v, instance: alone}
            exp_annotations: {summary: "The daemon is ready, but has never had a tick."}
      - {eval_time: 16m, alertname: VolstreamNoTicksYet, exp_alerts: []}

  - name: the broker drops messages
    interval: 1m
    input_series:
      - {series: 'volstream_broker_dropped_messages_total', values: 0 0 0 900x20}
    alert_rule_test:
      - {eval_time: 2m, alertname: VolstreamBrokerDropping, exp_alerts: []}
      - eval_time: 4m
        alertname: VolstreamBrokerDropping
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The broker drops messages from a full queue."}
      - {eval_time: 20m, alertname: VolstreamBrokerDropping, exp_alerts: []}

  - name: restarts
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="volstream"}', values: 1 1 2 2 3 4 4}
      - {series: 'volstream_broker_restarts_total{job="volstream"}', values: 0x40 1 2 3 4}
    alert_rule_test:
      - {eval_time: 3m, alertname: VolstreamRestarting, exp_alerts: []}
      - eval_time: 6m
        alertname: VolstreamRestarting
        exp_alerts:
          - exp_labels: {severity: warning, job: volstream}
            exp_annotations: {summary: "The daemon or its embedded broker keeps restarting."}
      - {eval_time: 39m, alertname: VolstreamRestarting, exp_alerts: []}
      - eval_time: 44m
        alertname: VolstreamRestarting
        exp_alerts:
          - exp_labels: {severity: warning, job: volstream}
            exp_annotations: {summary: "The daemon or its embedded broker keeps restarting."}

  - name: stale in a session, but not at night or at the open
    interval: 1m
    input_series:
      - {series: 'volstream_ticks_taken_total', values: 0x21 100+100x8 900x10}
      - {series: 'volstream_symbols_in_session', values: 0x19 1x25}
    alert_rule_test:
      - {eval_time: 19m, alertname: VolstreamFeedStale, exp_alerts: []}
      - {eval_time: 21m, alertname: VolstreamFeedStale, exp_alerts: []}
      - {eval_time: 29m, alertname: VolstreamFeedStale, exp_alerts: []}
      - eval_time: 37m
        alertname: VolstreamFeedStale
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A market is open, and no tick is being taken."}

  - name: one silent symbol, until its session ends
    interval: 1m
    input_series:
      - {series: 'volstream_ticks_taken_total', values: 0+100x40}
      - {series: 'volstream_block_missing{symbol="IBM"}', values: 1x40}
      - {series: 'volstream_block_missing{symbol="SPY"}', values: 0x40}
      - {series: 'volstream_last_block_timestamp_seconds{symbol="IBM"}', values: 0+60x20 1200x20}
      - {series: 'volstream_last_block_timestamp_seconds{symbol="SPY"}', values: 0+60x40}
    alert_rule_test:
      - eval_time: 10m
        alertname: VolstreamSymbolSilent
        exp_alerts:
          - exp_labels: {severity: warning, symbol: IBM}
            exp_annotations: {summary: "IBM has no ticks, while others do."}
      - {eval_time: 35m, alertname: VolstreamSymbolSilent, exp_alerts: []}

  - name: a stalled price is not a silent symbol
    interval: 1m
    input_series:
      - {series: 'volstream_ticks_taken_total', values: 0+100x40}
      - {series: 'volstream_block_missing{symbol="IBM"}', values: 1x20 0x20}
      - {series: 'volstream_block_stalled{symbol="IBM"}', values: 1x20 0x20}
      - {series: 'volstream_last_block_timestamp_seconds{symbol="IBM"}', values: 0+60x40}
    alert_rule_test:
      - eval_time: 10m
        alertname: VolstreamPriceStalled
        exp_alerts:
          - exp_labels: {severity: warning, symbol: IBM}
            exp_annotations: {summary: "The price of IBM has stalled, though its ticks go on."}
      - {eval_time: 10m, alertname: VolstreamSymbolSilent, exp_alerts: []}
      - {eval_time: 25m, alertname: VolstreamPriceStalled, exp_alerts: []}

  - name: a basket that lacks members for long, while its market is open
    interval: 1m
    input_series:
      - {series: 'volstream_basket_absent_members{symbol="book"}', values: 1x5 0 2x50}
      - {series: 'volstream_last_block_timestamp_seconds{symbol="book"}', values: 0+60x30 1800x25}
    alert_rule_test:
      - {eval_time: 16m, alertname: VolstreamBasketIncomplete, exp_alerts: []}
      - eval_time: 25m
        alertname: VolstreamBasketIncomplete
        exp_alerts:
          - exp_labels: {severity: warning, symbol: book}
            exp_annotations: {summary: "The basket book lacks 2 of its members."}
      - {eval_time: 45m, alertname: VolstreamBasketIncomplete, exp_alerts: []}

  - name: a basket's incident, in place of its member's
    interval: 1m
    input_series:
      - {series: 'volstream_incident_open{symbol="book",severity="warning",message="All"}', values: 1}
      - {series: 'volstream_incident_open{symbol="IBM",severity="warning",message="One"}', values: 1}
      - {series: 'volstream_incident_part_of{symbol="IBM",incident="book:1"}', values: 1}
      - {series: 'volstream_alert_firing{kind="vol_burst",symbol="IBM"}', values: 1}
      - {series: 'volstream_alerts_firing{kind="vol_burst"}', values: 1}
    alert_rule_test:
      - {eval_time: 0m, alertname: VolstreamVolBurst, exp_alerts: []}
      - eval_time: 0m
        alertname: VolstreamIncident
        exp_alerts:
          - exp_labels: {severity: warning, symbol: book, message: All}
            exp_annotations: {summary: All}

  - name: lag, while ticks come
    interval: 1m
    input_series:
      - {series: 'volstream_ticks_taken_total', values: 0+100x25 2500x10}
      - {series: 'volstream_feed_lag_seconds', values: 1x10 90x25}
    alert_rule_test:
      - {eval_time: 15m, alertname: VolstreamFeedLagging, exp_alerts: []}
      - eval_time: 24m
        alertname: VolstreamFeedLagging
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Ticks are over 30 seconds old when they arrive."}
      - {eval_time: 33m, alertname: VolstreamFeedLagging, exp_alerts: []}

  - name: drops, but not normal, rare or passing ones
    interval: 1m
    input_series:
      - {series: 'volstream_ticks_taken_total', values: 0+1000x20}
      - {series: 'volstream_ticks_dropped_total{reason="outside_session"}', values: 0+500x20}
      - {series: 'volstream_ticks_dropped_total{reason="spike"}', values: 0+500x20}
      - {series: 'volstream_ticks_dropped_total{reason="duplicate"}', values: 0+500x20}
      - {series: 'volstream_ticks_dropped_total{reason="late"}', values: 0+500x20}
      - {series: 'volstream_ticks_dropped_total{reason="bad_price"}', values: 0+1x20}
      - {series: 'volstream_ticks_dropped_total{reason="malformed"}', values: 0x5 900x15}
    alert_rule_test:
      - eval_time: 10m
        alertname: VolstreamDroppingTicks
        exp_alerts:
          - exp_labels: {severity: warning, reason: late}
            exp_annotations: {summary: "Over 1% of ticks are dropped as late."}

  - name: every tick dropped
    interval: 1m
    input_series:
      - {series: 'volstream_ticks_taken_total', values: 0x20}
      - {series: 'volstream_ticks_dropped_total{reason="unrecognised"}', values: 0+5x20}
    alert_rule_test:
      - eval_time: 10m
        alertname: VolstreamDroppingTicks
        exp_alerts:
          - exp_labels: {severity: warning, reason: unrecognised}
            exp_annotations: {summary: "Over 1% of ticks are dropped as unrecognised."}

  - name: a gap
    interval: 1m
    input_series:
      - {series: 'volstream_gaps_total', values: 0x5 1x30}
    alert_rule_test:
      - {eval_time: 5m, alertname: VolstreamGaps, exp_alerts: []}
      - eval_time: 7m
        alertname: VolstreamGaps
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Ticks were lost before they reached the daemon."}
      - {eval_time: 30m, alertname: VolstreamGaps, exp_alerts: []}

  - name: an old checkpoint
    interval: 1m
    input_series:
      - {series: 'volstream_last_checkpoint_timestamp_seconds{instance="stuck"}', values: 60x60}
      - {series: 'volstream_last_checkpoint_timestamp_seconds{instance="sound"}', values: 0+60x60}
      - {series: 'volstream_last_checkpoint_timestamp_seconds{instance="new"}', values: _x50 0x4 3300x5}
      - {series: 'volstream_last_checkpoint_timestamp_seconds{instance="spare"}', values: 0x60}
      - {series: 'volstream_partitions{instance="spare"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 25m, alertname: VolstreamCheckpointOld, exp_alerts: []}
      - eval_time: 53m
        alertname: VolstreamCheckpointOld
        exp_alerts:
          - exp_labels: {severity: warning, instance: stuck}
            exp_annotations: {summary: "There has been no checkpoint for over half an hour."}

  - name: errors
    interval: 1m
    input_series:
      - {series: 'volstream_errors_total{part="journal"}', values: 0x5 1+1x5}
      - {series: 'volstream_errors_total{part="fit"}', values: 0x5 1x5}
    alert_rule_test:
      - {eval_time: 5m, alertname: VolstreamWriteErrors, exp_alerts: []}
      - {eval_time: 5m, alertname: VolstreamModelErrors, exp_alerts: []}
      - eval_time: 8m
        alertname: VolstreamWriteErrors
        exp_alerts:
          - exp_labels: {severity: critical, part: journal}
            exp_annotations: {summary: "Writes to the journal fail."}
      - eval_time: 8m
        alertname: VolstreamModelErrors
        exp_alerts:
          - exp_labels: {severity: warning, part: fit}
            exp_annotations: {summary: "A fit failed; the log has the cause."}

  - name: vol_of_vol, for a symbol with series and for one without
    interval: 1m
    input_series:
      - {series: 'volstream_alert_firing{kind="vol_of_vol",symbol="SPY"}', values: 0 1 0 0}
      - {series: 'volstream_alerts_firing{kind="vol_of_vol"}', values: 0 1 1 0}
      - {series: 'volstream_incident_open{symbol="SPY",message="Price 170"}', values: _ 1 stale}
    alert_rule_test:
      - eval_time: 1m
        alertname: VolstreamVolOfVol
        exp_alerts:
          - exp_labels: {severity: market, kind: vol_of_vol, symbol: SPY}
            exp_annotations: {summary: "The volatility of SPY keeps swinging.", description: Price 170}
      - eval_time: 2m
        alertname: VolstreamVolOfVol
        exp_alerts:
          - exp_labels: {severity: market, kind: vol_of_vol}
            exp_annotations: {summary: "The volatility of a symbol keeps swinging.", description: ""}
      - {eval_time: 3m, alertname: VolstreamVolOfVol, exp_alerts: []}

  - name: vol_burst, for a symbol with series and for one without
    interval: 1m
    input_series:
      - {series: 'volstream_alert_firing{kind="vol_burst",symbol="SPY"}', values: 0 1 0 0}
      - {series: 'volstream_alerts_firing{kind="vol_burst"}', values: 0 1 1 0}
    alert_rule_test:
      - eval_time: 1m
        alertname: VolstreamVolBurst
        exp_alerts:
          - exp_labels: {severity: market, kind: vol_burst, symbol: SPY}
            exp_annotations: {summary: "The volatility of SPY is far above its forecast.", description: ""}
      - eval_time: 2m
        alertname: VolstreamVolBurst
        exp_alerts:
          - exp_labels: {severity: market, kind: vol_burst}
            exp_annotations: {summary: "The volatility of a symbol is far above its forecast.", description: ""}
      - {eval_time: 3m, alertname: VolstreamVolBurst, exp_alerts: []}

  - name: an incident with its severity and figures, once it is more than info
    interval: 1m
    input_series:
      - {series: 'volstream_incident_open{symbol="SPY",severity="info",message="Calm"}', values: 1 stale}
      - {series: 'volstream_incident_open{symbol="SPY",severity="critical",message="Down 9%"}', values: _ 1 stale}
    alert_rule_test:
      - {eval_time: 0m, alertname: VolstreamIncident, exp_alerts: []}
      - eval_time: 1m
        alertname: VolstreamIncident
        exp_alerts:
          - exp_labels: {severity: critical, symbol: SPY, message: Down 9%}
            exp_annotations: {summary: Down 9%}
      - {eval_time: 2m, alertname: VolstreamIncident, exp_alerts: []}

  - name: a target that stays dead, but not one that comes back
    interval: 1m
    input_series:
      - {series: 'volstream_notifications_waiting{target="desk"}', values: 0 3x9}
      - {series: 'volstream_notification_failures_total{target="desk"}', values: 0+1x10}
      - {series: 'volstream_notifications_waiting{target="chat"}', values: 0 3 3 0x7}
      - {series: 'volstream_notification_failures_total{target="chat"}', values: 0 1 2x8}
    alert_rule_test:
      - eval_time: 6m
        alertname: VolstreamNotificationsFailing
        exp_alerts:
          - exp_labels: {severity: critical, target: desk}
            exp_annotations: {summary: "Incidents do not reach the target desk; the log says why."}

  - name: a refused file of events, but not one that is mended at once
    interval: 1m
    input_series:
      - {series: 'volstream_events_file_refused', values: 0 1 0 1x5}
    alert_rule_test:
      - {eval_time: 1m, alertname: VolstreamEventsRefused, exp_alerts: []}
      - eval_time: 6m
        alertname: VolstreamEventsRefused
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A changed file of events cannot be used; the log names the row."}

  - name: one calendar runs out
    interval: 1m
    input_series:
      - {series: 'volstream_event_calendar_ending{calendar="FOMC"}', values: 0x12}
      - {series: 'volstream_event_calendar_ending{calendar="week.csv"}', values: 1x12}
    alert_rule_test:
      - eval_time: 11m
        alertname: VolstreamCalendarEnding
        exp_alerts:
          - exp_labels: {severity: warning, calendar: week.csv}
            exp_annotations: {summary: "The calendar week.csv is running out of events."}

  - name: what time does to a daemon
    interval: 1m
    input_series:
      - {series: 'volstream_holidays_end_timestamp_seconds{calendar="XSHG"}', values: 5000000x12}
      - {series: 'volstream_holidays_end_timestamp_seconds{calendar="XSAU"}', values: 9000000x12}
      - {series: 'volstream_clock_error_seconds', values: 0 3600 0 -3600x9}
      - {series: 'volstream_symbol_limit_used_ratio', values: 0.5 0.9x11}
      - {series: 'volstream_subscribers_dropped_total', values: 0x5 1x6}
      - {series: 'volstream_broker_store_used_ratio', values: 0.6x5 0.9x6}
    alert_rule_test:
      - {eval_time: 7m, alertname: VolstreamClockJumped, exp_alerts: []}
      - {eval_time: 7m, alertname: VolstreamBrokerFilling, exp_alerts: []}
      - {eval_time: 5m, alertname: VolstreamSubscriberDropped, exp_alerts: []}
      - eval_time: 12m
        alertname: VolstreamHolidaysEnding
        exp_alerts:
          - exp_labels: {severity: warning, calendar: XSHG}
            exp_annotations: {summary: "The holidays of XSHG are running out; give closed_days."}
      - eval_time: 12m
        alertname: VolstreamClockJumped
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The system's clock has jumped, and the daemon keeps its own time."}
      - eval_time: 12m
        alertname: VolstreamSymbolLimit
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Nine tenths of max_symbols are taken."}
      - eval_time: 12m
        alertname: VolstreamSubscriberDropped
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A subscriber has lost its queue; the log names it."}
      - eval_time: 12m
        alertname: VolstreamBrokerFilling
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The broker's store is nearly full, and not through a subscriber."}
