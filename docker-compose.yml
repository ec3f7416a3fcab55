# Kafka, two instances of cad, `cad guard`, `cad notify`, Alertmanager, Prometheus and Grafana. On 127.0.0.1, the
# dashboard is at port 9464 with the token as its password, the guard at 9466, Alertmanager at 9093, Prometheus at 9090
# and Grafana at 3000.
#
#   export CAD_HTTP_TOKEN=$(openssl rand -hex 16)
#   docker compose up --build
#   cad replay access.log --brokers 127.0.0.1:9092 --topic access-log
#   cad alerts --brokers 127.0.0.1:9092
name: cad

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,CONTROLLER://:9093,INTERNAL://:9094
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:9094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTROLLER:PLAINTEXT,INTERNAL:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9094", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  # cad makes its own topics, but only ever reads its input.
  input-topic:
    image: apache/kafka:4.1.0
    command: >-
      /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:9094
      --create --if-not-exists --topic access-log --partitions 6
    depends_on:
      kafka: {condition: service_healthy}

  cad: &instance
    build: .
    command: run
    environment:
      CAD_PROFILE: web
      CAD_BROKERS: kafka:9094
      CAD_INPUT_TOPIC: access-log
      CAD_GROUP: cad-web
      CAD_HTTP_TOKEN: ${CAD_HTTP_TOKEN:-}
    ports: ["127.0.0.1:9464:9464"]
    read_only: true
    restart: on-failure
    depends_on:
      input-topic: {condition: service_completed_successfully}

  # A service of its own, because the copies of one service would contend for a published port.
  cad-2:
    <<: *instance
    ports: ["127.0.0.1:9465:9464"]

  # It only watches until you export CAD_MODE=block.
  guard:
    build: .
    command: guard
    environment:
      CAD_BROKERS: kafka:9094
      CAD_LISTEN: 0.0.0.0:9466
      CAD_MODE: ${CAD_MODE:-watch}
      CAD_API_KEY: ${CAD_API_KEY:-}
      # Docker's own networks, through which a proxy on this machine reaches it.
      CAD_TRUSTED_PROXY: 172.16.0.0/12,192.168.0.0/16
    ports: ["127.0.0.1:9466:9466"]
    read_only: true
    restart: on-failure
    depends_on: [cad]

  # It tells Alertmanager, and any other receiver whose variable you have exported.
  notify:
    build: .
    command: notify
    environment:
      CAD_BROKERS: kafka:9094
      CAD_GROUP: cad-notify
      CAD_ALERTMANAGER: http://alertmanager:9093
      CAD_SLACK: ${CAD_SLACK:-}
      CAD_PAGERDUTY: ${CAD_PAGERDUTY:-}
      CAD_WEBHOOK: ${CAD_WEBHOOK:-}
    read_only: true
    # It exits until the service has made the alerts topic.
    restart: on-failure
    depends_on: [cad, alertmanager]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./deploy/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/alert-rules.yml:/etc/prometheus/alert-rules.yml:ro

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/cad.json
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/cad.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/cad.yml:ro
      - ./deploy/grafana/cad.json:/etc/grafana/dashboards/cad.json:ro
    depends_on: [prometheus]
