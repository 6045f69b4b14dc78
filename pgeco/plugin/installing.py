"""Putting the plugin into a QGIS profile, with the address of a database."""

import json
import shutil
import tempfile
from pathlib import Path

from pgeco.display.qgis.project import address
from pgeco.plugin import profiles
from pgeco.plugin.packing import NAME, plugin_files
from pgeco.store.connection import Store


def install(store: Store, profile: Path) -> Path:
    """Install the plugin in place of any earlier one, switch it on, and return its folder."""
    files = plugin_files() | {"database.json": json.dumps(_connection(store)).encode()}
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


def _connection(store: Store) -> dict[str, str]:
    """The database's address, with a name for the connection."""
    with store.transaction() as tx:
        found, database = address(tx, store.parameters), tx.driver.info.dbname
    if store.cluster:
        name = "pgeco private"
    elif "service" in found:
        name = f"pgeco {database} in {found['service']}"
    else:
        host = "this machine" if found["host"].startswith("/") else found["host"]
        name = f"pgeco {database} on {host}"
    # To QGIS's settings, a slash in a name means a folder.
    return {"name": name.replace("/", " ").replace("\\", " "), **found}
