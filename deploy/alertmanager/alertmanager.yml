# Sends every alert of ../prometheus/rules.yml to one webhook. See docs/deploy.md.
route:
  receiver: webhook
  group_by: [alertname]
  routes:
    # A market event is stale within minutes, so each symbol's is sent at once, on its own.
    - matchers: ['alertname=~"VolstreamIncident|VolstreamVolOfVol|VolstreamVolBurst"']
      group_by: [alertname, symbol]
      group_wait: 0s
      group_interval: 15s

receivers:
  - name: webhook
    webhook_configs:
      - url: http://127.0.0.1:5001/  # examples/webhook.py; put your own here
        send_resolved: true
