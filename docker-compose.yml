# `docker compose up` solves a plan, starts the controller and plays a scenario on Mininet.
# See docs/operating.md#containers.
name: splitwood

x-splitwood: &splitwood
  build: { context: ., target: splitwood }
  working_dir: /data
  volumes: [data:/data]
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-checks: &checks
  interval: 3s
  timeout: 3s
  retries: 5
  start_period: 60s

services:
  solver:
    <<: *splitwood
    command: splitwood demo ${SPLITWOOD_SCENARIO:-two-users} --prepare .
    network_mode: none

  controller: &controller
    <<: *splitwood
    hostname: controller
    # The solver leaves the scenario's plan, config, tuning and token file in run.args.
    command:
      - sh
      - -c
      - exec splitwood run $$(cat run.args) --listen 0.0.0.0:6653 --http 0.0.0.0:8080 ${SPLITWOOD_STORE:---state state}
    ports: ["127.0.0.1:${SPLITWOOD_PORT:-8080}:8080"]
    restart: on-failure
    depends_on:
      solver: { condition: service_completed_successfully }
      etcd: { condition: service_healthy, required: false }
    healthcheck:
      <<: *checks
      # Health, not readiness: that needs the switches, which start next.
      test: "sed 's/^/Authorization: Bearer /' token | curl -fsS -H @- http://127.0.0.1:8080/healthz"

  standby:
    <<: *controller
    profiles: [standby]
    hostname: standby
    # The switches dial this name even without the profile. No name server can give it to a stranger.
    networks: { default: { aliases: [standby.invalid] } }
    ports: ["127.0.0.1:${SPLITWOOD_STANDBY_PORT:-8081}:8080"]
    depends_on:
      controller: { condition: service_healthy }

  # Used with SPLITWOOD_STORE="--etcd http://etcd:2379", in place of the lock on the shared volume.
  etcd:
    <<: *splitwood
    profiles: [etcd]
    build: { context: ., target: etcd }
    command: >-
      etcd --data-dir etcd --listen-client-urls http://0.0.0.0:2379 --advertise-client-urls http://etcd:2379
    healthcheck:
      <<: *checks
      test: curl -fsS http://127.0.0.1:2379/health

  mininet:
    build: { context: ., target: mininet }
    working_dir: /data
    volumes: [data:/data]
    init: true
    privileged: true
    command: >-
      splitwood demo ${SPLITWOOD_SCENARIO:-two-users} --backend mininet --plan plan.json --loop
      --controller controller:6653 --controller-url http://controller:8080/ --token-file token
      --standby standby.invalid:6653
    depends_on:
      controller: { condition: service_healthy }
    healthcheck:
      <<: *checks
      test: "sed 's/^/Authorization: Bearer /' token | curl -fsS -H @- http://controller:8080/readyz"

  link:
    <<: *splitwood
    command: [sed, "s|^|Open http://localhost:${SPLITWOOD_PORT:-8080}/#token=|", token]
    network_mode: none
    depends_on:
      mininet: { condition: service_healthy }

  prometheus:
    profiles: [prometheus]
    image: prom/prometheus:v2.53.0
    volumes: [data:/srv/data:ro, ./deploy:/srv/deploy:ro]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    command: [--config.file=/srv/deploy/prometheus.yml]
    ports: ["127.0.0.1:9090:9090"]
    depends_on:
      controller: { condition: service_healthy }

  # Dask runs any code that it is sent, so it gets a network of its own and no published port.
  scheduler:
    <<: *splitwood
    profiles: [cluster]
    networks: [cluster]
    volumes: []
    command: dask scheduler --host 0.0.0.0 --port 8786 --dashboard-address 127.0.0.1:8787
    healthcheck:
      <<: *checks
      test: curl -fsS http://127.0.0.1:8787/health

  worker:
    <<: *splitwood
    profiles: [cluster]
    networks: [cluster]
    volumes: []
    command: dask worker tcp://scheduler:8786 --nthreads 1 --no-dashboard
    deploy: { replicas: 2 }
    depends_on:
      scheduler: { condition: service_healthy }

  cluster-solver:
    <<: *splitwood
    profiles: [cluster]
    networks: [cluster]
    command: >-
      splitwood solve abilene --pairs random:7 --regions 3 --cluster tcp://scheduler:8786
      -o cluster-plan.json
    depends_on:
      worker: { condition: service_started }

networks:
  cluster: { internal: true }

volumes:
  data:
