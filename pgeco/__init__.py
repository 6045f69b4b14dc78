"""Least-CO2 truck routes and speeds on real hills. Start with `pgeco.connect()`."""

import importlib
from typing import TYPE_CHECKING, Any

from pgeco.errors import (
    CoverageError,
    InputError,
    NoRouteError,
    OffNetworkError,
    OverloadError,
    PgecoError,
    SamePlaceError,
    SetupError,
    UnknownNameError,
)
from pgeco.units import Point

if TYPE_CHECKING:
    from pgeco.api import Database, Network, connect, stop
    from pgeco.api.backups import backup, restore
    from pgeco.api.plugin import write_plugin
    from pgeco.api.study import Study, open_study, write_paper_study
    from pgeco.files.tables_out import write_table
    from pgeco.fleet.calibration import Calibration
    from pgeco.fleet.loads import Loads
    from pgeco.fleet.report import Report
    from pgeco.fleet.tour import Tour
    from pgeco.store.health import doctor
    from pgeco.traces.learning import LearntTraffic
    from pgeco.traces.results import Matches
    from pgeco.traffic.fetching import FetchPlan
    from pgeco.traffic.sets import TrafficSummary
    from pgeco.trip.reach import Reach
    from pgeco.trip.route import Route

# These load on first use, so that `pgeco --help` need not import the database driver.
_LAZY = {
    "Calibration": "pgeco.fleet.calibration",
    "Database": "pgeco.api",
    "FetchPlan": "pgeco.traffic.fetching",
    "LearntTraffic": "pgeco.traces.learning",
    "Loads": "pgeco.fleet.loads",
    "Matches": "pgeco.traces.results",
    "Network": "pgeco.api",
    "Reach": "pgeco.trip.reach",
    "Report": "pgeco.fleet.report",
    "Route": "pgeco.trip.route",
    "Study": "pgeco.api.study",
    "Tour": "pgeco.fleet.tour",
    "TrafficSummary": "pgeco.traffic.sets",
    "backup": "pgeco.api.backups",
    "connect": "pgeco.api",
    "doctor": "pgeco.store.health",
    "open_study": "pgeco.api.study",
    "restore": "pgeco.api.backups",
    "stop": "pgeco.api",
    "write_paper_study": "pgeco.api.study",
    "write_plugin": "pgeco.api.plugin",
    "write_table": "pgeco.files.tables_out",
}

__all__ = [
    "Calibration",
    "CoverageError",
    "Database",
    "FetchPlan",
    "InputError",
    "LearntTraffic",
    "Loads",
    "Matches",
    "Network",
    "NoRouteError",
    "OffNetworkError",
    "OverloadError",
    "PgecoError",
    "Point",
    "Reach",
    "Report",
    "Route",
    "SamePlaceError",
    "SetupError",
    "Study",
    "Tour",
    "TrafficSummary",
    "UnknownNameError",
    "backup",
    "connect",
    "doctor",
    "open_study",
    "restore",
    "stop",
    "write_paper_study",
    "write_plugin",
    "write_table",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'pgeco' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
