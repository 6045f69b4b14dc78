"""A study's tables in the database, for SQL users."""

import itertools
import json

import shapely

from pgeco.store.bulk import copy_in
from pgeco.store.connection import Store
from pgeco.study.analysis import Analysis
from pgeco.study.folder import Folder
from pgeco.study.maps.files import SHIFT_COLUMNS


def save(store: Store, folder: Folder, analysis: Analysis) -> str:
    """Store the tables, in place of any earlier ones from this folder, and return the study's name.

    That is the folder's name, with a number if a study from another folder has it.
    """
    path, record = folder.path.resolve(), analysis.record
    place, stem = (text.encode(errors="replace").decode() for text in (str(path), path.name))
    tables = {"study_summaries": analysis.summary, "study_amounts": analysis.amounts}
    if len(record["scenarios"]) > 1:
        shifts = folder.maps.read_shifts(record["settings"]["networks"])
        lines = shapely.to_wkb(shapely.set_srid(shifts.geometry.to_numpy(), 4326), hex=True, include_srid=True)
        tables |= {"study_scenarios": analysis.scenarios, "study_shifts": shifts[SHIFT_COLUMNS].assign(geom=lines)}
    with store.transaction() as tx:
        tx.run("LOCK pgeco.studies IN EXCLUSIVE MODE")
        name = tx.value("DELETE FROM pgeco.studies WHERE folder = :folder RETURNING name", folder=place)
        taken = set(tx.run("SELECT name FROM pgeco.studies").scalars())
        choices = itertools.chain([name or stem], (f"{stem}_{number}" for number in itertools.count(2)))
        name = next(choice for choice in choices if choice not in taken)
        tx.run(
            """INSERT INTO pgeco.studies (name, folder, release, engine, settings)
               VALUES (:name, :folder, :release, :engine, CAST(:settings AS jsonb))""",
            name=name,
            folder=place,
            release=record["pgeco"],
            engine=record["engine"],
            settings=json.dumps(record["settings"]),
        )
        for table, rows in tables.items():
            copy_in(tx, "pgeco", table, dict(rows.assign(study=name).items()))
    return name
