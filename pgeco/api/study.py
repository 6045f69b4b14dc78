"""Studies."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pgeco.api.base import DatabaseTopic
from pgeco.errors import SetupError
from pgeco.progress import log

if TYPE_CHECKING:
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
        """The settings that repeat it, with the defaults spelled out."""
        from pgeco.study.settings import Settings

        return Settings.parse(self._record["settings"]).as_dict()

    @property
    def summary(self) -> "pandas.DataFrame":
        """For each network, truck, payload and ratio: n, mean, std and the quartiles, in percent."""
        return self._analysis.summary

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
        from pgeco.study.report.words import cautions

        return cautions(self._analysis)

    def results(
        self,
        *,
        columns: Sequence[str] | None = None,
        network: str | None = None,
        truck: str | None = None,
        payload_pct: float | None = None,
    ) -> "pandas.DataFrame":
        """The rows, one for each pair, truck and payload. Any of the three narrows them."""
        from pgeco.study import rows

        equal_to = {"network": network, "truck": truck and truck.lower(), "payload_pct": payload_pct}
        return rows.read(self._folder, self._record, [columns] if isinstance(columns, str) else columns, equal_to)

    def write_report(self) -> Path:
        """Write the tables, the figures and report.html again from the results, and return the page's path."""
        with self._folder.locked():
            return self._write_report()

    def _write_report(self) -> Path:
        from pgeco.study.report import page

        log.info("Writing the tables and the report")
        self._analysis.write(self.folder)
        return page.write(self._analysis, self.folder)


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
        The `pgrouting` engine is the slow reference.
        """
        from pgeco.study import inputs, run, stored
        from pgeco.study.folder import Folder
        from pgeco.study.settings import Settings

        run.check_options(engine, workers, scheduler)
        wanted = Settings.parse(settings) if isinstance(settings, Mapping) else Settings.read(settings)
        record, folder = inputs.plan(self._store, wanted, engine), Folder(output)
        with folder.locked():
            run.compute(self._store, folder, folder.start(record), threads=workers, scheduler=scheduler)
            study = Study(output)
            study._write_report()
        try:
            name = stored.save(self._store, folder, study._analysis)
            log.info(f"The summary is also in pgeco.study_summaries, as the study {name!r}")
        except SetupError as error:
            log.warning(f"The study is finished, but its summary is not in the database. {error}")
        return study
