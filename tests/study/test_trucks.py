"""The trucks that a study takes by default, and their top speeds."""

import json

import pytest

import pgeco
from tests.support.maps import hilly_grid

FEW = {"pairs": 3, "payloads": ["60%"]}
OF_THE_PAPER = ["hdd", "mdd", "ldd"]


def as_format_3(study):
    """Make an unfinished folder of the format before, which under the paper's rules had the same parts."""
    file = study.folder / "study.json"
    record = json.loads(file.read_text())
    for network in record["networks"].values():
        del network["rows_digest"]
    file.write_text(json.dumps(record | {"format": 3}))
    max(study.folder.glob("results/*")).unlink()


def test_the_default_trucks_follow_the_rules(search, signed, town):
    assert search(FEW | {"networks": [signed]}, "road").settings["trucks"] == ["tractor40"]
    assert search(FEW | {"networks": [town]}, "paper").settings["trucks"] == OF_THE_PAPER
    both = search(FEW | {"networks": [town, signed], "driving": "steady"}, "both")
    assert both.settings["trucks"] == ["tractor40", *OF_THE_PAPER]
    assert set(both.savings.network) == {signed}


def test_an_earlier_folder_resumes_with_its_own_trucks(search, signed):
    settings = FEW | {"networks": [signed], "driving": "steady"}
    study = search(settings | {"trucks": OF_THE_PAPER})
    with pytest.raises(pgeco.InputError, match="trucks was"):
        search(settings)
    as_format_3(study)
    resumed = search(settings)
    assert list(resumed.pairs.truck) == OF_THE_PAPER
    assert resumed.savings.empty
    assert "only the savings that the model claims" in " ".join(resumed.cautions)


def test_a_top_speed_holds_under_the_papers_rules(sql, load, search, own_truck):
    network, slow = load(hilly_grid(1, size=3), rules="paper"), own_truck(max_speed_kmh=50)
    network.load_traffic(network.arcs()[["id"]].set_axis(["arc_id"], axis=1).assign(speed_kmh=110), name="fast")
    query = "SELECT max(speed_kmh) FROM pgeco.arc_costs(%s, %s, 1000, 'limit', jsonb_build_object('traffic', %s::text))"

    def top_kmh(truck, traffic):
        return sql.execute(query, [network.name, truck, traffic]).fetchone()[0]

    assert [top_kmh(truck, None) for truck in (slow, "tractor40", "mdd")] == [50, 90, 90]
    assert [top_kmh(truck, "fast") for truck in (slow, "tractor40", *OF_THE_PAPER)] == [50, 90, 110, 110, 110]

    settings = FEW | {"networks": [network.name], "trucks": [slow, "mdd"], "traffic": "fast"}
    study = search(settings)
    rows = study.results()
    speeds_kmh = (rows.fastest_limit_length_km / rows.fastest_limit_time_h).groupby(rows.truck).max()
    assert speeds_kmh.to_dict() == pytest.approx({slow: 50, "mdd": 110})
    as_format_3(study)
    with pytest.raises(pgeco.InputError, match=f"ignored the top speed of '{slow}'"):
        search(settings)
