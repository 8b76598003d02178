apiVersion: 1
datasources:
  - name: Prometheus
    uid: volstream-prometheus
    type: prometheus
    access: proxy
    url: $PROMETHEUS_URL
    jsonData:
      timeInterval: 15s  # the scrape interval
