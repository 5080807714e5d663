# The edgefield testbed. Start it with `docker compose up`, and open http://127.0.0.1:3000.
# `edgefield compose` wrote this file; docs/deployment.md explains it and its variables.

x-work: &work "${EDGEFIELD_FOLDER:-.}:/work:ro"
x-results: &results "${EDGEFIELD_RESULTS:-./results}:/results"

x-after-setup: &after-setup
  setup: {condition: service_completed_successfully}

x-logging: &logging
  driver: json-file
  options: {max-size: 10m}

# Names outside the stack do not resolve, so a stopped service fails at once, and no other host that
# happens to be called `redis` or `predictor` is ever tried.
x-dns: &dns [127.0.0.1]

x-patience: &patience
  interval: 5s
  timeout: 10s
  start_period: 5m

x-edgefield: &edgefield
  image: ${EDGEFIELD_IMAGE:-edgefield:local}
  pull_policy: never
  working_dir: /work
  volumes: [*work, "shared:/run/edgefield:ro"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  dns: *dns
  logging: *logging

x-service: &service
  <<: *edgefield
  depends_on: *after-setup
  healthcheck:
    <<: *patience
    test:
      - CMD
      - bash # the image has no curl, and starting Python this often would load the machine
      - -ec
      - |
        exec 3<> /dev/tcp/127.0.0.1/8000
        printf 'GET /healthz HTTP/1.0\r\n\r\n' >&3
        grep -q '^HTTP/1.1 200' <&3

x-edge: &edge
  <<: *service
  environment:
    EDGEFIELD_REDIS_URL: redis://redis:6379
  depends_on:
    redis: {condition: service_healthy}
    origin: {condition: service_healthy}
    predictor: {condition: service_healthy}

services:
  # Checks the scenario, makes the token, lists the edges for Prometheus, and ends.
  setup:
    image: ${EDGEFIELD_IMAGE:-edgefield:local}
    build:
      context: "."
      dockerfile: deploy/Dockerfile
      args:
        PYTHON_IMAGE: ${EDGEFIELD_PYTHON_IMAGE:-python:3.11-slim-bookworm}
    user: root
    network_mode: none
    working_dir: /work
    volumes: [*work, *results, "shared:/run/edgefield"]
    entrypoint: [python, -P, -m, edgefield.compose.prepare]
    command:
      - "${EDGEFIELD_SCENARIO:-demo}"
      - "--edge=rr:p=0.9=http://edge-rr:8000"
      - "--edge=lp:alpha=0.9=http://edge-lp:8000"
      - "--edge=tlp-a=http://edge-tlp-a:8000"
      - "--edge=tlp-p=http://edge-tlp-p:8000"
      - "--edge=lru=http://edge-lru:8000"

  redis:
    image: ${EDGEFIELD_REDIS_IMAGE:-redis:8.2.9-alpine}
    command: [redis-server, --save, "", --protected-mode, "no"]
    depends_on: *after-setup
    logging: *logging
    healthcheck:
      <<: *patience
      test: [CMD, redis-cli, ping]

  origin:
    <<: *service
    command: [serve, origin, --host=0.0.0.0, --port=8000]

  predictor:
    <<: *service
    command: [serve, predictor, --host=0.0.0.0, --port=8000]

  edge-rr:
    <<: *edge
    command: [serve, edge, --host=0.0.0.0, --port=8000, "--policy=rr:p=0.9",
      --name=edge-rr, --namespace=edge-rr, --capacity=8, --max-object-size=500MiB,
      "--origin-url=http://origin:8000/content/", "--predictor-url=http://predictor:8000"]

  edge-lp:
    <<: *edge
    command: [serve, edge, --host=0.0.0.0, --port=8000, "--policy=lp:alpha=0.9",
      --name=edge-lp, --namespace=edge-lp, --capacity=8, --max-object-size=500MiB,
      "--origin-url=http://origin:8000/content/", "--predictor-url=http://predictor:8000"]

  edge-tlp-a:
    <<: *edge
    command: [serve, edge, --host=0.0.0.0, --port=8000, "--policy=tlp-a",
      --name=edge-tlp-a, --namespace=edge-tlp-a, --capacity=8, --max-object-size=500MiB,
      "--origin-url=http://origin:8000/content/", "--predictor-url=http://predictor:8000"]

  edge-tlp-p:
    <<: *edge
    command: [serve, edge, --host=0.0.0.0, --port=8000, "--policy=tlp-p",
      --name=edge-tlp-p, --namespace=edge-tlp-p, --capacity=8, --max-object-size=500MiB,
      "--origin-url=http://origin:8000/content/", "--predictor-url=http://predictor:8000"]

  edge-lru:
    <<: *edge
    command: [serve, edge, --host=0.0.0.0, --port=8000, "--policy=lru",
      --name=edge-lru, --namespace=edge-lru, --capacity=8, --max-object-size=500MiB,
      "--origin-url=http://origin:8000/content/", "--predictor-url=http://predictor:8000"]

  monitor:
    <<: *service
    command: [serve, monitor, --host=0.0.0.0, --port=8000]
    ports: ["127.0.0.1:${EDGEFIELD_MONITOR_PORT:-8300}:8000"]

  # `edgefield run`, attached to the services above. It sets the edges' capacity anew.
  loadgen:
    <<: *edgefield
    volumes: [*work, *results, "shared:/run/edgefield:ro"]
    entrypoint:
      - entrypoint
      - run
      - "${EDGEFIELD_SCENARIO:-demo}"
      - "--edge=rr:p=0.9=http://edge-rr:8000"
      - "--edge=lp:alpha=0.9=http://edge-lp:8000"
      - "--edge=tlp-a=http://edge-tlp-a:8000"
      - "--edge=tlp-p=http://edge-tlp-p:8000"
      - "--edge=lru=http://edge-lru:8000"
      - --predictor-url=http://predictor:8000
      - --monitor-url=http://monitor:8000
      - --locust-web=0.0.0.0:8089
      - --resize
    command: --repeat --out /results/compose ${EDGEFIELD_OPTIONS:-}
    ports: ["127.0.0.1:${EDGEFIELD_LOCUST_PORT:-8089}:8089"]
    stop_grace_period: 1m
    depends_on:
      edge-rr: {condition: service_healthy}
      edge-lp: {condition: service_healthy}
      edge-tlp-a: {condition: service_healthy}
      edge-tlp-p: {condition: service_healthy}
      edge-lru: {condition: service_healthy}
      monitor: {condition: service_healthy}
      prometheus: {condition: service_healthy}

  prometheus:
    image: ${EDGEFIELD_PROMETHEUS_IMAGE:-prom/prometheus:v3.13.2}
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=1GB
      - --log.level=warn
    volumes:
      - "./deploy/prometheus:/etc/prometheus:ro"
      - shared:/run/edgefield:ro
      - metrics:/prometheus
    ports: ["127.0.0.1:${EDGEFIELD_PROMETHEUS_PORT:-9090}:9090"]
    depends_on: *after-setup
    dns: *dns
    logging: *logging
    healthcheck:
      <<: *patience
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    image: ${EDGEFIELD_GRAFANA_IMAGE:-grafana/grafana:13.2.4}
    environment:
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      # With no way to log in, the well-known admin password opens nothing.
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/edgefield.json
      GF_DASHBOARDS_MIN_REFRESH_INTERVAL: 1s
      GF_LOG_LEVEL: warn
      # Otherwise Grafana may replace its Prometheus plug-in at start, and lose the datasource.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    volumes:
      - "./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro"
      - "./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro"
      - "./deploy/grafana/dashboards:/etc/grafana/dashboards:ro"
    ports: ["127.0.0.1:${EDGEFIELD_GRAFANA_PORT:-3000}:3000"]
    depends_on:
      prometheus: {condition: service_healthy}
    logging: *logging
    healthcheck:
      <<: *patience
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  shared:
  metrics:
