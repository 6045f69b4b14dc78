# The pgeco command, for the database in compose.yaml. Untried: it has never been built.
# A backup needs a pg_dump as new as that server, which Debian 13 lacks. On ARM, pip compiles pymetis with g++.
FROM python:3.13-slim-trixie

RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates g++ osm2pgsql postgresql-common \
    && /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y \
    && apt-get install -y --no-install-recommends postgresql-client-18 \
    && rm -rf /var/lib/apt/lists/*
COPY . /src
RUN pip install --no-cache-dir /src

ENV PGECO_HOME=/data/.pgeco
WORKDIR /data
ENTRYPOINT ["pgeco"]
