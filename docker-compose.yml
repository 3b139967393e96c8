# Set NEO4J_PASSWORD in the environment or in .env. It needs eight characters or more, and no "/": with one,
# Neo4j's image refuses to start, and prints the password in its log. Then:
#   docker compose up -d neo4j            the database, at bolt://localhost:7687
#   docker compose --profile jobs up -d   the database, and a runner for scheduled jobs
services:
  neo4j:
    image: neo4j:5.26.30-community
    restart: unless-stopped
    ports:
      - "127.0.0.1:7474:7474"
      - "127.0.0.1:7687:7687"
    environment:
      NEO4J_AUTH: "neo4j/${NEO4J_PASSWORD:?Set NEO4J_PASSWORD to eight characters or more}"
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_server_memory_heap_max__size: "${NEO4J_HEAP:-2g}"
      NEO4J_server_memory_pagecache_size: "${NEO4J_PAGE_CACHE:-1g}"
    volumes:
      - neo4j-data:/data
    healthcheck:
      test: ["CMD-SHELL", 'cypher-shell -u neo4j -p "$${NEO4J_AUTH#neo4j/}" "RETURN 1"']
      interval: 15s
      timeout: 15s
      retries: 10
      start_period: 60s

  jobs:
    profiles: [jobs]
    build: .
    command: ["jobs", "watch"]
    init: true
    restart: unless-stopped
    depends_on:
      neo4j:
        condition: service_healthy
    environment:
      MONOSPILL_STORE: bolt://neo4j:7687
      NEO4J_USERNAME: neo4j
      NEO4J_PASSWORD: "${NEO4J_PASSWORD:?Set NEO4J_PASSWORD to eight characters or more}"
    volumes:
      - "${MONOSPILL_STUDIES:-./studies}:/studies:ro"
    healthcheck:
      test: ["CMD", "monospill", "jobs", "status"]
      interval: 5m
      timeout: 2m
      retries: 2
      start_period: 1m

volumes:
  neo4j-data:
