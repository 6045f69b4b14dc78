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

    from pgeco.study.statistics.analysis import Analysis


class Study:
    """A finished study's folder, which needs no database. Get one from `Database.run_study` or `pgeco.open_study`.

    The tables are computed from the results when one is first asked for. That raises InputError if a file is damaged.

    Args:
        folder: A folder that `run_study` or `pgeco study run` has finished.

    Attributes:
        folder: The folder's absolute path.

    Raises:
        InputError: The folder holds no study, an unfinished one, or one from a newer pgeco.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        from pgeco.study.folder.study_folder import Folder

        self._folder = Folder(Path(folder).absolute())
        self._record = self._folder.finished_record()
        self.folder = self._folder.path

    def __repr__(self) -> str:
        return f"<pgeco study in {self.folder}>"

    @cached_property
    def _analysis(self) -> "Analysis":
        from pgeco.study.statistics.analysis import analyse

        return analyse(self._folder, self._record)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that repeat the study, with the defaults spelled out.

        Returns:
            The keys of a study's TOML file, as `run_study` takes them. Trips and areas are the folder's own copies.
        """
        from pgeco.study.design.settings import Settings

        return Settings.parse(self._record["settings"], self.folder).as_dict()

    @property
    def savings(self) -> "pandas.DataFrame":
        """What all the greenest trips together should save on real ground, beside what the model claims.

        Returns:
            A row for each network under road rules, truck, payload_pct and baseline, with co2_saved_pct_expected, its
            range from co2_saved_pct_low to co2_saved_pct_high, the claimed co2_saved_pct, the verdict, co2_kg and
            baseline_co2_kg. The correction comes from `sampled` of the `n` trips. Under real driving those are driven,
            which corrects these figures and gives time_added_pct. co2_saved_pct_estimated is the saving without that,
            and co2_correction_pct, baseline_co2_correction_pct and time_correction_pct are what it adds to the sums.
        """
        return self._analysis.savings.copy()

    @property
    def summary(self) -> "pandas.DataFrame":
        """The shares of `savings`, and then the statistics of the paper's ratios, in percent.

        Returns:
            A row for each network, truck, payload_pct and ratio, with n, mean, std, the quartiles q1, median and q3,
            and the mean's 95% interval from ci_low to ci_high. A share of `savings` has only n and mean.
        """
        return self._analysis.summary

    @property
    def amounts(self) -> "pandas.DataFrame":
        """What the trips take and save, in kilograms, litres, hours, kilometres and kilowatt-hours.

        Returns:
            A row for each network, truck, payload_pct and measure, with n, weight, the mean of a trip, its 95% interval
            from ci_low to ci_high, and the weighted total. A folder from before pgeco kept amounts has no rows.
        """
        return self._analysis.amounts.copy()

    @property
    def scenarios(self) -> "pandas.DataFrame":
        """Each scenario beside the base, over the trips that have a route in both.

        Returns:
            A row for each scenario, network, truck, payload_pct and measure, with base_mean, mean and change, their 95%
            intervals, and total_change. `lost` counts the trips that have a route only in the base, and `gained` those
            that have one only in the scenario. A study without scenarios has no rows.
        """
        return self._analysis.scenarios.copy()

    @property
    def shifts(self) -> "geopandas.GeoDataFrame":
        """Where each scenario moves the CO2 of the first truck's greenest trips.

        Returns:
            A row for each scenario and road, with its line, base_co2_kg, co2_kg and change_co2_kg. A road that
            only the scenario's network has bears that network's name. A study without scenarios has no rows.

        Raises:
            InputError: A file in the folder `maps` is damaged.
        """
        return self._folder.maps.read_shifts(self._record["settings"]["networks"])

    @property
    def trips(self) -> "pandas.DataFrame":
        """Your own trips, as the study placed them on the roads.

        Returns:
            A row for each row of your table, with its `pair` in the results, and either the source and the target
            that it was moved to, or the `error` that left it out.

        Raises:
            InputError: The study drew random pairs, or its copy of the table is missing or damaged.
        """
        from pgeco.study.folder import rows

        return rows.read_own_trips(self._folder, self._record)

    @property
    def pairs(self) -> "pandas.DataFrame":
        """How many of the study's pairs have a route.

        Returns:
            A row for each network, truck and payload_pct, with drawn, routed, unroutable and mean_shortest_m.
        """
        return self._analysis.pairs.copy()

    @property
    def anova(self) -> "pandas.DataFrame":
        """The type III ANOVA of the paper's seven responses.

        Returns:
            A row for each response and feature, with df, sum_sq, mean_sq, f_value, p_value, rank and sign. A study
            with too few pairs for the regression has no rows.
        """
        return self._analysis.fit.anova.copy()

    @property
    def regression(self) -> "pandas.DataFrame":
        """The linear regression of the paper's seven responses, on features that are scaled from 0 to 1.

        Returns:
            A row for each response, feature and level, with coefficient and std_error.
        """
        return self._analysis.fit.coefficients.copy()

    @property
    def findings(self) -> list[str]:
        """What the study found.

        Returns:
            The paragraphs that open the report.
        """
        from pgeco.study.report.findings import findings

        return findings(self._analysis)

    @property
    def cautions(self) -> list[str]:
        """What to bear in mind before acting on the findings, or comparing them with the paper's.

        Returns:
            A paragraph for each topic, as in the report.
        """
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
        """Read the rows that the tables are computed from.

        Args:
            columns: The columns to read. By default, all.
            network: Read only this network's rows.
            truck: Read only this truck's rows.
            payload_pct: Read only the rows at this payload, in percent of the truck's capacity.
            scenario: The scenario to read. By default, the base.

        Returns:
            A row for each pair, truck and payload that has a route, with its features, ratios and amounts.

        Raises:
            InputError: The study has no such column, network, truck, payload or scenario, or a file is damaged.
        """
        from pgeco.study.folder import rows

        equal_to = {
            "scenario": "base" if scenario is None else scenario,
            "network": network,
            "truck": truck and truck.lower(),
            "payload_pct": payload_pct,
        }
        names = [columns] if isinstance(columns, str) else columns
        return rows.read(self._folder, self._record, names, equal_to)

    def write_report(self) -> Path:
        """Write the tables, the figures and report.html again from the results.

        Returns:
            The path of report.html.

        Raises:
            InputError: Another run is writing to the folder, it cannot be written, or a file in it is damaged.
        """
        from pgeco.study.report import page

        with self._folder.locked():
            log.info("Writing the tables and the report")
            self._analysis.write(self.folder)
            return page.write(self._analysis, self._folder)


def open_study(folder: str | os.PathLike[str]) -> Study:
    """Open a finished study, from this release or an earlier one. This needs no database.

    Args:
        folder: A folder that `Database.run_study` or `pgeco study run` has finished.

    Returns:
        The `Study`, with its tables, findings and rows.

    Raises:
        InputError: The folder holds no study, an unfinished one, or one from a newer pgeco.
    """
    return Study(folder)


def write_paper_study(folder: str | os.PathLike[str]) -> list[Path]:
    """Write the study of the paper's 25 cities, their centres, and the script that imports them.

    Args:
        folder: Where to write the files. It is created if need be.

    Returns:
        The paths of paper.toml, import.sh and cities.csv.

    Raises:
        InputError: One of the files exists with other content. Nothing is written then.
        OSError: The folder cannot be created.
    """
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
        """Run a study and write its report, or resume one that was cut short.

        Args:
            settings: A study's TOML file, or a mapping of its keys, such as {"networks": ["porto"], "pairs": 10000}.
                In a mapping, `trips` may be a frame, and `avoid` a GeoDataFrame or a shapely polygon.
            output: The folder for the results. It is created if need be.
            engine: "fast" searches in memory. "pgrouting" searches in the database, and is the slow reference.
            workers: How many threads the fast engine searches on. By default, one for each core, up to 16.
            scheduler: The address of a Dask scheduler to search on instead, such as "tcp://127.0.0.1:8786".

        Returns:
            The finished `Study`. Its tables are also stored in the database, under a name in pgeco.studies.

        Raises:
            InputError: The settings cannot run, or the folder is in use or holds another study. These are found before
                any search. It is also raised if a network is dropped while the study runs.
            UnknownNameError: A network, a truck or a traffic set does not exist.
            OverloadError: A payload exceeds a truck's capacity.
            SetupError: The database or the Dask cluster cannot be reached.
        """
        from pgeco.study.compute import check_options, compute
        from pgeco.study.design.settings import Settings
        from pgeco.study.folder.study_folder import Folder
        from pgeco.study.statistics import stored

        check_options(engine, workers, scheduler)
        wanted = Settings.parse(settings) if isinstance(settings, Mapping) else Settings.read(settings)
        folder = Folder(output)
        with each_warning_once():
            compute(self._store, wanted, folder, engine, threads=workers, scheduler=scheduler)
            study = Study(output)
            study.write_report()
        try:
            name = stored.save(self._store, folder, study._analysis)
            log.info(f"The tables are also in the database, as the study {name!r} of pgeco.studies")
        except SetupError as error:
            log.warning(f"The study is finished, but its summary is not in the database. {error}")
        return study
