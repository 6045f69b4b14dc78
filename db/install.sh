#!/bin/sh
# Installs the system packages that pgeco needs on Debian or Ubuntu; elsewhere, says what to install.
# With --tests it adds those that only the tests need, and with --benchmarks the peer of the import benchmark.
# PYTHON names the Python that pgeco will run in, as it does for make.
set -eu

python=${PYTHON:-python3}

has() { command -v "$1" >/dev/null 2>&1; }
installed() { dpkg-query -W -f='${Status}' "$1" 2>/dev/null | grep -q 'ok installed'; }
in_python() { "$python" -c "$1" 2>/dev/null; }

# pymetis has wheels for macOS and for Linux on x86-64, up to Python 3.14. Elsewhere pip compiles it.
has_pymetis_wheel() {
    [ "$(uname -s)" = Darwin ] || [ "$(uname -m)" = x86_64 ] || return 1
    ! in_python 'import sys; sys.exit(sys.version_info < (3, 15))'
}
has_python_headers() {
    [ -f "$(in_python 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ]
}

if ! has apt-get; then
    if ! has_pymetis_wheel && ! { has c++ && has_python_headers; }; then
        cat >&2 <<'TEXT'
The library pymetis has no wheel for this processor or this Python, so pip must compile it.
That needs a C++ compiler and Python's headers. Install them, then run this again.
  macOS:   xcode-select --install
  Fedora:  sudo dnf install gcc-c++ python3-devel
TEXT
        exit 1
    fi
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

# The packages of a Python that is not the system's default carry its version, as python3.15-dev does.
python_package=$(in_python 'import sys; print("python%d.%d" % sys.version_info[:2])' || echo python3)

wanted() {
    echo "postgresql-$major postgresql-$major-postgis-3 postgresql-$major-pgrouting"
    has osm2pgsql || echo osm2pgsql
    if ! has_pymetis_wheel; then
        has c++ || echo g++
        has_python_headers || echo "$python_package-dev"
    fi
    in_python 'import ensurepip' || echo "$python_package-venv"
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
