"""The page of a day's plan, in a real browser."""

import pytest

from tests.display.browser import CHROMIUM, PAPER_PX, Browser
from tests.display.hostile import HOSTILE


def test_a_plan_has_its_rounds_on_a_map_and_a_timeline(town, grid, tmp_path):
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    weights = {(3, 0): "4t", (2, 3): "4t", (0, 3): "1t", (1, 2): "9t"}
    orders = [{"order": HOSTILE + drop, **vars(grid.at(node)), "drop": drop} for node, drop in weights.items()]
    vehicles = [{"vehicle": name, "truck": "rigid12", **vars(grid.at((0, 0)))} for name in (HOSTILE, "B")]
    plan = town.plan(orders, vehicles, "2026-03-02", service_min=20)
    town.write_page(plan, tmp_path / "plan.html")
    with Browser(tmp_path / "profile") as browser:
        page = browser.open(tmp_path / "plan.html", width=360, height=740)
        assert page.each("h1") == ["3 of 4 orders on Monday 2026-03-02"]
        assert page.value("document.documentElement.scrollWidth") == 360
        assert page.each(".lane.own b") == [HOSTILE, "B"]
        assert len(page.each(".lane.own .serving")) == 3
        assert "too heavy" in page.each("#unplanned td")[0]
        page.value("document.querySelector('#rounds .row button').click()")
        titles = page.each("#map .sign:has(.pin:not(.via, .unplanned))", "e.title")
        assert titles == [stop["order"] for stop in plan.rounds[0]["stops"][1:-1]]
        with page.on_paper():
            assert page.each("#rounds .more", "e.checkVisibility()") == [True] * 3
            assert max(page.each("table, .lane", "e.getBoundingClientRect().right")) <= PAPER_PX
        for trouble in ("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening"):
            assert page.reported(trouble) == []
