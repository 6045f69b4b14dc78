"""Choosing among QGIS's PostgreSQL connections, and adding the one that `pgeco plugin --install` left."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsDataSourceUri, QgsProviderRegistry, QgsSettings

from .errors import Problem

_USUAL = "pgeco/connection"
_ADDED = "pgeco/added_address"


def postgres() -> Any:
    return QgsProviderRegistry.instance().providerMetadata("postgres")


def add_installed() -> None:
    """Save the installed address as a connection. That is done once for each address, so the user's edits stay."""
    file = Path(__file__).with_name("database.json")
    if not file.is_file():
        return
    text = file.read_text(encoding="utf-8")
    address = json.loads(text)
    settings = QgsSettings()
    if settings.value(_ADDED) == text and address["name"] in postgres().connections():
        return
    uri = QgsDataSourceUri()
    sslmode = QgsDataSourceUri.decodeSslMode(address["sslmode"])
    database, user = address.get("dbname", ""), address.get("user", "")
    if "service" in address:
        uri.setConnection(address["service"], database, user, "", sslmode)
    host, port = address.get("host", ""), address.get("port", "")
    uri.setConnection(host, port, database, user, "", sslmode)
    connection = postgres().createConnection(uri.uri(False), {"saveUsername": True})
    postgres().saveConnection(connection, address["name"])
    settings.setValue(_ADDED, text)
    remember(address["name"])


def remember(name: str) -> None:
    """Make this the connection that is used when none is named."""
    QgsSettings().setValue(_USUAL, name)


def usual_name() -> str | None:
    """The connection that was last installed or used in the panel, or else the only one."""
    names = list(postgres().connections())
    last = QgsSettings().value(_USUAL)
    if last in names:
        return last
    return names[0] if len(names) == 1 else None


def find(name: str | None) -> tuple[str, str]:
    """The name and the URI of a connection, or with no name, of the usual one."""
    known = postgres().connections()
    if not known:
        raise Problem(
            "QGIS has no PostgreSQL connection. Add one to pgeco's database in the Browser panel, "
            "or run `pgeco plugin --install` and restart QGIS."
        )
    name = name or usual_name()
    if name is None or name not in known:
        lack = f"QGIS has no PostgreSQL connection named {name!r}." if name else "No connection was chosen."
        raise Problem(f"{lack} Choose one of: {', '.join(sorted(known))}.")
    return name, known[name].uri()
