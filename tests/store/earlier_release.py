"""A program that fills a database as a user of an earlier release would. It runs on that release's code.

Arguments: the database's URL; a folder that holds map.osm and map.tif and takes the studies and truck files; the two
ends of a trip; and, as JSON, the trucks that need real driving, which the first release lacks, as it does traces.
"""

import json
import sys
from pathlib import Path

import pandas

import pgeco

url, folder = sys.argv[1], Path(sys.argv[2])
assert Path(pgeco.__file__).is_relative_to(Path.cwd()), f"{pgeco.__file__} is not the earlier release"
real_trucks = json.loads(sys.argv[5])

with pgeco.connect(url) as database:
    files = {"osm": folder / "map.osm", "dem": folder / "map.tif"}
    town = database.import_network("town", **files)
    database.import_network("lab", **files, rules="paper")
    database.add_truck({"name": "ours", "base": "tractor40", "curb_weight_kg": 13000, "drag_coefficient": 0.5})
    fitted = "Fitted from tractor40 to 30 trips on town. Mean error 3.1% on 10 held out, taking the fastest path."
    database.add_truck({"name": "fitted", "base": "tractor40", "description": fitted})
    database.add_truck({"name": "heir", "base": "fitted"})
    for truck in real_trucks:
        database.add_truck(truck)
        town.prepare(truck["name"])
        town.save_route(town.route(*sys.argv[3:5], truck=truck["name"]), truck["name"])

    speeds = pandas.DataFrame({"osm_way_id": range(1, 30, 2), "speed_kmh": range(0, 45, 3)})
    town.load_traffic(speeds, name="rush")
    town.add_costs(trucks="ours", payloads=["0%", "20t"], speeds="limit")
    town.add_costs(trucks="hdd", payloads="60%", traffic="rush")
    town.install_styles()
    town.save_route(town.route(*sys.argv[3:5], truck="ours"), "monday")
    stops = [{"name": end, **vars(pgeco.Point.parse(end))} for end in sys.argv[3:5]]
    town.save_route(town.tour(stops, truck="ours", payload="9t"), "round")
    for name in ("ours", "fitted", *(truck["name"] for truck in real_trucks)):
        database.write_truck(name, folder / f"{name}.toml")
    if real_trucks:
        steps = town.route(*sys.argv[3:5]).steps
        fixes = pandas.DataFrame([step["coordinates"][0] for step in steps], columns=["lon", "lat"])
        town.match(fixes.assign(trip="one", time=20 * fixes.index), truck="ours", save="monday")

    # Without its report, and by the engine that needs no compiling.
    settings = {"networks": ["town", "lab"], "pairs": 40, "trucks": ["hdd"], "payloads": ["90%"]}
    if real_trucks:
        from pgeco.study import plan

        plan.PAIRS_PER_PART["pgrouting"] = 20
        pgeco.Study._write_report = lambda study: None
        database.run_study(settings | {"driving": "steady"}, folder / "study", engine="pgrouting")
    else:
        from pgeco.study.settings import Settings

        from pgeco.study import inputs, run
        from pgeco.study.folder import Folder

        inputs.PAIRS_PER_PART["pgrouting"] = 20
        study = Folder(folder / "study")
        with study.locked():
            record = inputs.plan(database._store, Settings.parse(settings), "pgrouting")
            run.compute(database._store, study, study.start(record))
