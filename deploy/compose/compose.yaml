# Run ./make-secrets once, then `docker compose up -d`. See docs/deploy.md.
x-common: &common
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # rotates, unlike the default

services:
  volstream:
    <<: *common
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    command: [run, --config, /etc/volstream/volstream.toml]
    environment:
      VOLSTREAM_INSTANCE: volstream  # a container's host name changes
      VOLSTREAM_HTTP_ALLOWED_HOSTS: '["volstream"]'  # as Prometheus names it
      VOLSTREAM_BROKER_URL: mqtt://mosquitto:1883
      VOLSTREAM_BROKER_PASSWORD_FILE: /run/secrets/volstream
    secrets: [volstream]
    volumes:
      - ../volstream.toml:/etc/volstream/volstream.toml:ro
      - state:/var/lib/volstream
      - cache:/var/cache/volstream
    tmpfs: [/tmp]
    ports: ["127.0.0.1:8470:8470"]
    depends_on: [mosquitto]
    init: true
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 90s

  mosquitto:
    <<: *common
    image: eclipse-mosquitto:2.0.20
    entrypoint: [sh, /start-mosquitto]
    secrets: [volstream, publisher, reader]
    volumes:
      - ./start-mosquitto:/start-mosquitto:ro
      - ../mosquitto:/shipped:ro
      - mosquitto:/var/lib/mosquitto
    ports: ["127.0.0.1:1883:1883", "127.0.0.1:9001:9001"]
    stop_grace_period: 60s  # to save its queues

  prometheus:
    <<: *common
    image: prom/prometheus:v2.53.3
    volumes:
      - ../prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - ./targets.yml:/etc/prometheus/targets.yml:ro
      - ./alertmanagers.yml:/etc/prometheus/alertmanagers.yml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    cap_drop: [ALL]

  # In alertmanager.yml, name a webhook that this container can reach: 127.0.0.1 is itself.
  alertmanager:
    <<: *common
    image: prom/alertmanager:v0.27.0
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=  # it has no peers
    volumes:
      - ../alertmanager/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager
    ports: ["127.0.0.1:9093:9093"]
    cap_drop: [ALL]

  grafana:
    <<: *common
    image: grafana/grafana:11.4.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      PROMETHEUS_URL: http://prometheus:9090
    secrets: [grafana]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]
    cap_drop: [ALL]

secrets:
  volstream: {file: secrets/volstream}
  publisher: {file: secrets/publisher}
  reader: {file: secrets/reader}
  grafana: {file: secrets/grafana}

volumes:
  state:
  cache:
  mosquitto:
  prometheus:
  alertmanager:
  grafana:
