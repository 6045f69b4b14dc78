# The pgeco command, for the database in compose.yaml. Untried: it has never been built.
FROM python:3.12-slim-bookworm

RUN apt-get update \
    && apt-get install -y --no-install-recommends osm2pgsql postgresql-client \
    && rm -rf /var/lib/apt/lists/*
COPY . /src
RUN pip install --no-cache-dir /src

ENV PGECO_HOME=/data/.pgeco
WORKDIR /data
ENTRYPOINT ["pgeco"]
