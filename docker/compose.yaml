# SRU_URL=https://catalogue.example.org/bib docker compose -f docker/compose.yaml up --build
# The servers are reachable from this machine only. Change the password before you open them further.
name: importer

x-settings: &settings
  AMQP_URL: amqp://importer:${RABBITMQ_PASSWORD:-importer}@rabbitmq/
  MONGO_URI: mongodb://mongodb:27017/db
  SRU_URL: ${SRU_URL:?Set SRU_URL to the SRU address of your catalogue}
  RECORD_TYPE: bib
  PROFILE: ${PROFILE:-melinda}

x-importer: &importer
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  depends_on: [mongodb, rabbitmq]

services:
  prio:
    <<: *importer
    environment:
      <<: *settings
      POLL_REQUEST: "1"

  bulk:
    <<: *importer
    environment: *settings

  harvester:
    <<: *importer
    command: ["importer", "harvest"]
    healthcheck:
      disable: true # It has no HTTP port.
    environment:
      <<: *settings
      SMTP_URL: ${SMTP_URL:-}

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
  mongodb:
  rabbitmq:
