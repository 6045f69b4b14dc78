#!/bin/sh
# Installs the system packages that pgeco needs on Debian or Ubuntu; elsewhere, says what to install.
# With --tests it adds those that only the tests need, and with --benchmarks the peer of the import benchmark.
set -eu

has() { command -v "$1" >/dev/null 2>&1; }
installed() { dpkg-query -W -f='${Status}' "$1" 2>/dev/null | grep -q 'ok installed'; }

if ! has apt-get; then
    # The places where pgeco looks for a server. Homebrew keeps its own off the PATH, and Fedora has no pg_config.
    shares="/usr/share/pgsql /usr/share/postgresql"
    for config in pg_config /usr/pgsql-*/bin/pg_config /opt/homebrew/opt/postgresql@*/bin/pg_config \
        /usr/local/opt/postgresql@*/bin/pg_config /Applications/Postgres.app/Contents/Versions/*/bin/pg_config; do
        shares="$shares $("$config" --sharedir 2>/dev/null || true)"
    done
    for share in $shares; do
        if has osm2pgsql && [ -f "$share/extension/pgrouting.control" ] && [ -f "$share/extension/postgis.control" ]; then
            exit 0
        fi
    done
    cat >&2 <<'TEXT'
pgeco needs PostgreSQL 15+, PostGIS 3.3+, pgRouting 3.4+, osm2pgsql 1.8+ and Python 3.11+. Install them, then run this again.
  macOS:   brew install postgresql@18 postgis pgrouting osm2pgsql python
  Fedora:  sudo dnf install postgresql-server postgis pgrouting osm2pgsql python3
  Windows: use WSL with Debian or Ubuntu, or the files in docker/
TEXT
    exit 1
fi

# Extend the newest server that is here, rather than bring in a second one.
major=$(for server in /usr/lib/postgresql/*/bin/postgres; do [ -x "$server" ] && echo "$server"; done |
    cut -d/ -f5 | sort -n | tail -n 1)
[ "${major:-0}" -ge 15 ] || major=

wanted() {
    echo "postgresql-$major postgresql-$major-postgis-3 postgresql-$major-pgrouting"
    has osm2pgsql || echo osm2pgsql
    # pymetis has wheels only for some processors and Pythons. Elsewhere pip compiles it.
    [ "$(uname -m)" = x86_64 ] && python3 -c 'import sys; sys.exit(sys.version_info >= (3, 15))' || echo g++ python3-dev
    python3 -c 'import ensurepip' 2>/dev/null || echo python3-venv
    for option in "$@"; do
        case $option in
            --tests) echo python3-qgis qgis xvfb fonts-dejavu-core git pgbouncer && { has chromium || echo chromium; } ;;
            --benchmarks) echo osm2pgrouting ;;
            *) echo "Unknown option $option. Use --tests or --benchmarks." >&2 && exit 2 ;;
        esac
    done
}
missing() { for package in $packages; do installed "$package" || printf '%s ' "$package"; done; }

packages=$(wanted "$@")
[ -n "$(missing)" ] || exit 0

sudo=
if [ "$(id -u)" -ne 0 ]; then
    has sudo || { echo "System packages are missing. As root, run: sh '$0' $*" >&2 && exit 1; }
    sudo=sudo
fi
echo "Some system packages are missing. Updating the package lists${sudo:+ with sudo}." >&2
$sudo apt-get update -qq
if [ -z "$major" ]; then
    major=$(apt-cache depends postgresql | sed -n 's/.*Depends: postgresql-\([0-9]*\)$/\1/p')
    if [ "${major:-0}" -lt 15 ]; then
        echo "This system offers no PostgreSQL 15 or later. Use Debian 12, Ubuntu 24.04 or newer." >&2
        exit 1
    fi
    packages=$(wanted "$@")
fi
echo "Installing: $(missing)" >&2
# shellcheck disable=SC2046
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(missing) >/dev/null
