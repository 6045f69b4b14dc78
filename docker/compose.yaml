# Untried: it has never been run. docs/database.md shows its use.
services:
  db:
    image: pgrouting/pgrouting:18-3.6-4.0
    platform: linux/amd64 # its only one; other processors emulate it
    environment:
      POSTGRES_USER: gis
      POSTGRES_DB: pgeco
      POSTGRES_PASSWORD: ${PGECO_PASSWORD:?put PGECO_PASSWORD=... in docker/.env}
    ports:
      - 127.0.0.1:5433:5432 # for QGIS and psql on this machine only
    volumes:
      - database18:/var/lib/postgresql # named for the major version, since another cannot open it
    shm_size: 1gb
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=gis]
      interval: 2s
      retries: 60

  pgeco:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    profiles: [command]
    environment:
      PGECO_DB: postgresql://gis@db/pgeco
      PGPASSWORD: ${PGECO_PASSWORD}
    volumes:
      - ./data:/data
    depends_on:
      db:
        condition: service_healthy

volumes:
  database18:
