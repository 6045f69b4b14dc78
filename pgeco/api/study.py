"""Studies."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pgeco.api.base import DatabaseTopic
from pgeco.errors import SetupError
from pgeco.progress import each_warning_once, log

if TYPE_CHECKING:
    import geopandas
    import pandas

    from pgeco.study.analysis import Analysis


class Study:
    """A finished study's folder. Get it from `Database.run_study` or `pgeco.open_study`. It needs no database."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        from pgeco.study.folder import Folder

        self._folder = Folder(Path(folder).absolute())
        self._record = self._folder.finished_record()
        self.folder = self._folder.path

    def __repr__(self) -> str:
        return f"<pgeco study in {self.folder}>"

    @cached_property
    def _analysis(self) -> "Analysis":
        from pgeco.study.analysis import analyse

        return analyse(self._folder, self._record)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that repeat it, with the defaults spelled out. Trips and areas are the folder's own copies."""
        from pgeco.study.settings import Settings

        return Settings.parse(self._record["settings"], self.folder).as_dict()

    @property
    def summary(self) -> "pandas.DataFrame":
        """For each network, truck, payload and ratio: n, mean, std, the quartiles and the mean's 95% interval, in %."""
        return self._analysis.summary

    @property
    def amounts(self) -> "pandas.DataFrame":
        """For each network, truck, payload and measure in kg, L, h or km: the mean, its 95% interval, and the total.

        A folder from before pgeco kept these has no rows.
        """
        return self._analysis.amounts.copy()

    @property
    def scenarios(self) -> "pandas.DataFrame":
        """Each amount and ratio of each scenario beside the base's, over the trips that have a route in both.

        `lost` counts the trips that have one only in the base, and `gained` those that have one only in the scenario.
        """
        return self._analysis.scenarios.copy()

    @property
    def shifts(self) -> "geopandas.GeoDataFrame":
        """Where the CO2 moves: for each scenario and road, what the first truck's greenest trips emit there, in kg."""
        return self._folder.maps.read_shifts(self._record["settings"]["networks"])

    @property
    def trips(self) -> "pandas.DataFrame":
        """Your own trips: each one's `pair` in the results, where it was placed, or the `error` that left it out.

        It raises InputError for a study of random pairs.
        """
        from pgeco.study import rows

        return rows.read_own_trips(self._folder, self._record)

    @property
    def pairs(self) -> "pandas.DataFrame":
        """For each network, truck and payload: how many pairs were drawn, routed and unroutable."""
        return self._analysis.pairs.copy()

    @property
    def anova(self) -> "pandas.DataFrame":
        """The type III ANOVA of the paper's seven responses, with each feature's rank and sign."""
        return self._analysis.fit.anova.copy()

    @property
    def regression(self) -> "pandas.DataFrame":
        """The weights of the regression, with their standard errors."""
        return self._analysis.fit.coefficients.copy()

    @property
    def findings(self) -> list[str]:
        """The sentences that open the report."""
        from pgeco.study.report.words import findings

        return findings(self._analysis)

    @property
    def cautions(self) -> list[str]:
        """What to bear in mind before acting on the findings, or comparing them with the paper's."""
        from pgeco.study.report.cautions import cautions

        return cautions(self._analysis)

    def results(
        self,
        *,
        columns: Sequence[str] | None = None,
        network: str | None = None,
        truck: str | None = None,
        payload_pct: float | None = None,
        scenario: str | None = None,
    ) -> "pandas.DataFrame":
        """The rows, one for each pair, truck and payload. `network`, `truck` and `payload_pct` narrow them.

        They are those of the base, unless `scenario` names another. A name that the study lacks raises InputError.
        """
        from pgeco.study import rows

        equal_to: dict[str, Any] = {"scenario": "base" if scenario is None else scenario, "network": network}
        equal_to |= {"truck": truck and truck.lower(), "payload_pct": payload_pct}
        return rows.read(self._folder, self._record, [columns] if isinstance(columns, str) else columns, equal_to)

    def write_report(self) -> Path:
        """Write the tables, the figures and report.html again from the results, and return the page's path."""
        with self._folder.locked():
            return self._write_report()

    def _write_report(self) -> Path:
        from pgeco.study.report import page

        log.info("Writing the tables and the report")
        self._analysis.write(self.folder)
        return page.write(self._analysis, self._folder)


def open_study(folder: str | os.PathLike[str]) -> Study:
    """Open the folder of a finished study, from this release or an earlier one."""
    return Study(folder)


def write_paper_study(folder: str | os.PathLike[str]) -> list[Path]:
    """Write the study of the paper's 25 cities, their centres, and the script that imports them."""
    from pgeco.study import paper

    return paper.write(Path(folder))


class Studies(DatabaseTopic):
    """Running studies."""

    def run_study(
        self,
        settings: str | os.PathLike[str] | Mapping[str, Any],
        output: str | os.PathLike[str],
        *,
        engine: str = "fast",
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> Study:
        """Run a study into the folder `output`, or resume it there. `settings` is a TOML file, or its keys.

        The `fast` engine searches in memory, on `workers` threads or on the Dask cluster at the address `scheduler`.
        The `pgrouting` engine is the slow reference. Among the keys, `trips` may be a frame, and `avoid` a GeoDataFrame
        or a shapely polygon.

        It returns the finished `Study`. Settings that cannot run, or a folder that holds another study, raise
        InputError before any work is done.
        """
        from pgeco.study import plan, run, stored
        from pgeco.study.folder import Folder
        from pgeco.study.settings import Settings

        run.check_options(engine, workers, scheduler)
        wanted = Settings.parse(settings) if isinstance(settings, Mapping) else Settings.read(settings)
        with each_warning_once():
            planned, folder = plan.make_plan(self._store, wanted, engine), Folder(output)
            with folder.locked():
                run.compute(self._store, folder, planned, threads=workers, scheduler=scheduler)
                study = Study(output)
                study._write_report()
        try:
            name = stored.save(self._store, folder, study._analysis)
            log.info(f"The tables are also in the database, as the study {name!r} of pgeco.studies")
        except SetupError as error:
            log.warning(f"The study is finished, but its summary is not in the database. {error}")
        return study
