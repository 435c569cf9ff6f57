# From a file to loaded records, in an embedded catalogue:
#   docker compose -f docker/compose.yaml up --build --detach
#   docker compose -f docker/compose.yaml exec bulk importer submit /examples/incoming.mrk --unique
#   docker compose -f docker/compose.yaml exec bulk importer jobs
# For your own catalogue, set SRU_URL, LOAD_URL and PROFILE. With SRU_URL alone, the jobs wait for your own loader.
# The servers are reachable from this machine only. Change the password before you open them further.
name: importer

x-settings: &settings
  AMQP_URL: amqp://importer:${RABBITMQ_PASSWORD:-importer}@rabbitmq/
  MONGO_URI: mongodb://mongodb:27017/db
  SRU_URL: ${SRU_URL:-file:///data/catalogue.db}
  RECORD_TYPE: bib
  PROFILE: ${PROFILE:-melinda}

x-importer: &importer
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  depends_on: [mongodb, rabbitmq]
  volumes: ["catalogue:/data", "../examples:/examples:ro"]

services:
  prio:
    <<: *importer
    environment:
      <<: *settings
      POLL_REQUEST: "1"

  bulk:
    <<: *importer
    environment: *settings

  loader:
    <<: *importer
    # It never fills the embedded catalogue while the workers search another one.
    command:
      - sh
      - -c
      - >-
        case "$$SRU_URL" in file:*) export LOAD_URL="$${LOAD_URL:-$$SRU_URL}";; esac;
        if [ -n "$$LOAD_URL" ]; then exec importer loader; else echo "LOAD_URL is not set: nothing is loaded."; fi
    restart: on-failure
    environment:
      <<: *settings
      LOAD_URL: ${LOAD_URL:-}

  # It runs sources, exports and generations when they are due:
  #   docker compose -f docker/compose.yaml exec harvester importer schedule add build oai /data/catalogue.db \
  #     --into /data/published --every 1h
  harvester:
    <<: *importer
    command: ["importer", "scheduler"]
    healthcheck:
      disable: true # It has no HTTP port.
    environment:
      <<: *settings
      SMTP_URL: ${SMTP_URL:-}

  # It answers harvesters at http://localhost:8080/oai, once the catalogue has been published:
  #   docker compose -f docker/compose.yaml exec oai importer publish build /data/catalogue.db --into /data/published
  # Behind a proxy, set OAI_BASE_URL to the public address.
  oai:
    <<: *importer
    command: ["importer", "publish", "serve", "/data/published", "--host=0.0.0.0", "--base-url=${OAI_BASE_URL:-}"]
    depends_on: []
    ports: ["127.0.0.1:${OAI_PORT:-8080}:8080"]

  # It serves KBART on your own Kafka, and starts only when asked for:
  #   KAFKA_BOOTSTRAP_SERVERS=… KAFKA_REGISTRY_URL=… docker compose -f docker/compose.yaml --profile kafka up --detach
  kafka:
    <<: *importer
    command: ["importer", "kafka"]
    profiles: [kafka]
    environment:
      <<: *settings
      KAFKA_BOOTSTRAP_SERVERS: ${KAFKA_BOOTSTRAP_SERVERS:-}
      KAFKA_REGISTRY_URL: ${KAFKA_REGISTRY_URL:-}

  mongodb:
    image: mongo:7
    restart: unless-stopped
    ports: ["127.0.0.1:27017:27017"]
    volumes: ["mongodb:/data/db"]

  rabbitmq:
    image: rabbitmq:4
    restart: unless-stopped
    hostname: rabbitmq # It keeps its data under its host name.
    environment:
      RABBITMQ_DEFAULT_USER: importer
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD:-importer}
    ports: ["127.0.0.1:5672:5672"]
    volumes: ["rabbitmq:/var/lib/rabbitmq"]

volumes:
  catalogue:
  mongodb:
  rabbitmq:
