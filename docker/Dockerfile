# The pgeco command, for the database in compose.yaml. Untried: it has never been built.
# Debian 13 has the client of PostgreSQL 17, as pg_dump needs for that server. On ARM, pip compiles pymetis with g++.
FROM python:3.13-slim-trixie

RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ osm2pgsql postgresql-client \
    && rm -rf /var/lib/apt/lists/*
COPY . /src
RUN pip install --no-cache-dir /src

ENV PGECO_HOME=/data/.pgeco
WORKDIR /data
ENTRYPOINT ["pgeco"]
