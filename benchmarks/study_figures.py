"""The paper's ratios on Porto and San Francisco under its rules, and with traffic beside its figures for New York."""

import tempfile
from pathlib import Path

import pandas as pd
import psycopg

from benchmarks.common import arguments, fresh_database
from pgeco.study.design import published
from pgeco.study.design.ratios import BOTH, PATH_ALONE, SPEED_ALONE
from pgeco.study.report.phrases import value_range


def fill_gaps(db, speeds_file):
    """The set `filled`: the taxis' speeds, and their median on the arcs that have none."""
    city = db.network("san_francisco")
    median_kmh = pd.read_csv(speeds_file).speed_kmh_median.median()
    with psycopg.connect(db.url) as sql:
        rows = sql.execute(
            """SELECT id, coalesce(speed_kmh, %s) FROM pgeco_san_francisco.arcs
               LEFT JOIN pgeco_san_francisco.traffic ON arc_id = id AND traffic = 'taxi'""",
            [median_kmh],
        ).fetchall()
    city.load_traffic(pd.DataFrame(rows, columns=["arc_id", "speed_kmh"]), name="filled")
    return median_kmh


def main():
    options = arguments(__doc__, pairs=20_000)
    porto, city = options.data / "porto", options.data / "san-francisco"
    with fresh_database() as db, tempfile.TemporaryDirectory() as scratch:
        db.import_network("porto", osm=porto / "porto.osm.pbf", dem=porto / "srtm.tif", rules="paper")
        db.import_network("san_francisco", osm=city / "san-francisco.osm.pbf", dem=city / "N37W123.hgt", rules="paper")
        settings = {"networks": ["porto", "san_francisco"], "pairs": options.pairs, "payloads": ["60%"]}
        study = db.run_study(settings, Path(scratch, "free"))
        means = study.summary.pivot_table("mean", ["network", "truck"], "ratio")
        print(means[[BOTH, PATH_ALONE, SPEED_ALONE]].round(2).to_string())

        speeds = city / "taxi-speeds.csv"
        loaded = db.network("san_francisco").load_traffic(speeds, name="taxi", columns={"speed": "speed_kmh_median"})
        print(f"\ntaxi covers {loaded.covered_pct:.0f}%; filled has {fill_gaps(db, speeds):.1f} km/h on the other arcs")
        table = {"new_york": {known.ratio: f"{known.low or '...'} to {known.high}" for known in published.NEW_YORK}}
        for traffic in ("taxi", "filled"):
            settings = {"networks": ["san_francisco"], "pairs": options.pairs, "traffic": traffic}
            study = db.run_study(settings, Path(scratch, traffic))
            means = study.summary.groupby("ratio")["mean"]
            table[traffic] = {ratio: value_range(means.get_group(ratio)) for ratio in table["new_york"]}
        print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    main()
