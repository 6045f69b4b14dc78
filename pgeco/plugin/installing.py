"""Putting the plugin into a QGIS profile, with the address of a database."""

import json
import shutil
import tempfile
from pathlib import Path

from pgeco.plugin import profiles
from pgeco.plugin.packing import NAME, plugin_files
from pgeco.store.connection import Store


def install(store: Store, profile: Path) -> Path:
    """Install the plugin in place of any earlier one, switch it on, and return its folder."""
    files = plugin_files() | {"database.json": json.dumps(_address(store)).encode()}
    folder = profile / "python" / "plugins" / NAME
    folder.parent.mkdir(parents=True, exist_ok=True)
    # The work is done outside `plugins`, where QGIS would take a half-made folder for a plugin.
    with tempfile.TemporaryDirectory(dir=folder.parent.parent) as scratch:
        draft = Path(scratch, NAME)
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        if folder.exists():
            shutil.move(folder, Path(scratch, "earlier"))
        shutil.move(draft, folder)
    profiles.switch_on(profile, NAME)
    return folder


def _address(store: Store) -> dict[str, str]:
    """What QGIS needs to reach the database, with a name for the connection. It has no password."""
    given = store.parameters
    with store.transaction() as tx:
        info = tx.driver.info
        # Any of these may have come from an environment variable, which QGIS will not have.
        used = {"host": info.host, "port": info.port, "dbname": info.dbname, "user": info.user}
        sslmode = info.get_parameters().get("sslmode", "prefer")
    if store.cluster:
        name = "pgeco private"
    elif "service" in given:
        name = f"pgeco {used['dbname']} in {given['service']}"
        used = {key: given[key] for key in ("service", *used) if key in given}
    else:
        host = "this machine" if str(used["host"]).startswith("/") else used["host"]
        name = f"pgeco {used['dbname']} on {host}"
    # To QGIS's settings, a slash in a name means a folder.
    name = name.replace("/", " ").replace("\\", " ")
    address = {key: str(value) for key, value in used.items()}
    return {"name": name, "sslmode": sslmode, **address}
