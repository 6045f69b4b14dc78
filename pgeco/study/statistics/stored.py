"""A study's tables in the database, for SQL users."""

import itertools
import json

from pgeco.store.bulk import ewkb, insert_shared
from pgeco.store.connection import Store, Transaction
from pgeco.study.folder.map_files import SHIFT_COLUMNS
from pgeco.study.folder.study_folder import Folder
from pgeco.study.statistics.analysis import Analysis


def save(store: Store, folder: Folder, analysis: Analysis) -> str:
    """Store the tables, in place of any earlier ones from this folder, and return the study's name.

    That is the folder's name, with a number if a study from another folder has it.
    """
    path, record = folder.path.resolve(), analysis.record
    path_text = _storable(str(path))
    tables = {"study_summaries": analysis.summary, "study_amounts": analysis.amounts}
    if len(record["scenarios"]) > 1:
        shifts = folder.maps.read_shifts(record["settings"]["networks"])
        tables["study_scenarios"] = analysis.scenarios
        tables["study_shifts"] = shifts[SHIFT_COLUMNS].assign(geom=ewkb(shifts.geometry.to_numpy()))
    with store.transaction() as tx:
        tx.run("LOCK pgeco.studies IN EXCLUSIVE MODE")
        name = tx.value("DELETE FROM pgeco.studies WHERE folder = :folder RETURNING name", folder=path_text)
        name = name or _free_name(tx, _storable(path.name))
        tx.run(
            """INSERT INTO pgeco.studies (name, folder, release, engine, settings)
               VALUES (:name, :folder, :release, :engine, CAST(:settings AS jsonb))""",
            name=name,
            folder=path_text,
            release=record["pgeco"],
            engine=record["engine"],
            settings=json.dumps(record["settings"]),
        )
        for table, rows in tables.items():
            insert_shared(tx, table, rows.assign(study=name))
    return name


def _free_name(tx: Transaction, stem: str) -> str:
    taken = set(tx.run("SELECT name FROM pgeco.studies").scalars())
    numbered = (f"{stem}_{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([stem], numbered) if name not in taken)


def _storable(path_text: str) -> str:
    """Replace the bytes of a path that are not UTF-8, which PostgreSQL would refuse."""
    return path_text.encode(errors="replace").decode()
