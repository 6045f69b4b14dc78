"""What the algorithms share: a trip's settings, the connection, progress, and the writing of results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, ClassVar, TypeVar

from qgis import core

from .. import answers, compat, connections, styles
from ..catalog import read_catalog
from ..database import Database, Row
from ..errors import Cancelled, Problem
from ..features import Layout, cell
from ..places import wgs84
from ..watch import Watch
from . import settings
from .parameters import Given

Item = TypeVar("Item")
Style = Callable[[Any], None]  # It gives a layer its renderer.
Write = Callable[..., None]  # It takes a row, and then the values of the user's own fields.

_MOST_REMARKS_LOGGED = 20
_SEARCHES_WORTH_PREPARING = 50
_REQUEST = "pgeco.request({network}, {truck}, {payload_kg}, {path}, {speed}, {options})"
_IS_PREPARED = """
    SELECT EXISTS (SELECT FROM pgeco.prepared
                   WHERE (network, truck) = ({network}, {truck}) AND traffic IS NOT DISTINCT FROM {traffic}
                     AND NOT stale) OR arc_count < 10000 AS is_quick
    FROM pgeco.networks WHERE name = {network}"""


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    """Styles a result as QGIS loads it."""

    # QGIS keeps only the C++ half of a styler, so the Python half waits here until it has been used.
    waiting: ClassVar[list[_Styler]] = []

    def __init__(self, style: Style, credit: str) -> None:
        super().__init__()
        self._style, self._credit = style, credit
        self.waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
        styles.give_credit(layer, self._credit)
        layer.triggerRepaint()
        self.waiting.remove(self)


class Run:
    """One run of an algorithm, with its settings checked."""

    def __init__(self, given: Given, database: Database, feedback: Any, results: dict[str, Any]) -> None:
        self.given, self.database, self.feedback, self.results = given, database, feedback, results
        self.catalog = read_catalog(database)
        self.trip = settings.read_trip(given, self.catalog)
        feedback.pushInfo(f"{self.trip.words}, on {self.trip.network} through the connection {database.name!r}")
        self._remarks: set[str] = set()
        self.warn(database.answer(_REQUEST, **self.trip.values)["warnings"])
        self.watch = Watch(database, self.catalog, self.trip)

    def wants(self, name: str) -> bool:
        """Whether the user has asked for an optional result."""
        return not compat.is_empty(self.given.values.get(name))

    def output(self, name: str, columns: Sequence[str], shape: Any, style: Style | None, own_fields: Any = ()) -> Write:
        """Open a result in WGS 84, unless it is not wanted. It takes no row that was found after the data changed."""
        if name != "OUTPUT" and not self.wants(name):
            return lambda *_: None
        layout = Layout(columns, own_fields)
        given = self.given
        new_keys = core.QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        sink, destination = given.algorithm.parameterAsSink(
            given.values, name, given.context, layout.fields, shape, wgs84(), new_keys
        )
        if sink is None:
            raise Problem(given.algorithm.invalidSinkError(given.values, name))
        if layout.renamed:
            renamed = ", ".join(layout.renamed)
            self.feedback.pushWarning(f"Your layer has fields of the same names as the results, so see {renamed}.")
        self.results[name] = destination
        if style and given.context.willLoadLayerOnCompletion(destination):
            styler = _Styler(style, self.catalog.networks[self.trip.network]["credit"])
            given.context.layerToLoadOnCompletionDetails(destination).setPostProcessor(styler)

        def write(row: Row, *own_values: Any) -> None:
            self.watch.check()
            if not sink.addFeature(layout.feature(row, own_values), core.QgsFeatureSink.Flag.FastInsert):
                raise Problem(f"A result could not be written. {sink.lastError()}")

        return write

    def each(self, items: Iterable[Item], count: int | None = None) -> Iterator[Item]:
        """The items, with progress, until the user cancels. Give their `count` unless they are a sequence."""
        total = len(items) if isinstance(items, Sequence) else count
        for done, item in enumerate(items, 1):
            if self.feedback.isCanceled():
                raise Cancelled
            yield item
            self.feedback.setProgress(100 * done / max(done, total or 0))

    def warn(self, warnings: list[str]) -> None:
        """Log those that are new."""
        for warning in warnings:
            if warning not in self._remarks:
                self._remarks.add(warning)
                self.feedback.pushWarning(warning)

    def tell_savings(self, subject: str, answer: Row) -> None:
        """Log what a route or a round saves against each baseline, starting with the fastest, and its notes."""
        for _, other in sorted(answers.distinct_baselines(answer).items()):
            self.feedback.pushInfo(f"{subject}: {' '.join(other['summary'])}")
        for note in answer["notes"]:
            self.feedback.pushInfo(f"{subject}: {note}")

    def note(self, subject: str, row: Row) -> None:
        """Count a row that has an `error`, and log the first few errors and warnings."""
        self.results["FAILED"] += bool(row.get("error"))
        words = row.get("error") or cell(row, "warnings")
        if words and words not in self._remarks and len(self._remarks) <= _MOST_REMARKS_LOGGED:
            self._remarks.add(words)
            is_last = len(self._remarks) > _MOST_REMARKS_LOGGED
            self.feedback.pushWarning("The result has the other remarks." if is_last else f"{subject}: {words}")

    def suggest_preparing(self, searches: int) -> None:
        """Before a long run, say how to prepare the truck. The plugin never writes, so it cannot do that itself."""
        traffic = self.trip.options.get("traffic")
        if searches < _SEARCHES_WORTH_PREPARING:
            return
        state = self.database.row(_IS_PREPARED, traffic=traffic, **self.trip.values)
        if not state["is_quick"]:
            command = f"pgeco prepare {self.trip.network} --truck {self.trip.truck}"
            command += f" --traffic {traffic}" if traffic else ""
            self.feedback.pushInfo(f"This would be much quicker after `{command}`.")


class Algorithm(core.QgsProcessingAlgorithm):
    """A subclass gives its `own_parameters`, and does its `work`."""

    NAME: ClassVar[str]
    TITLE: ClassVar[str]
    TAGS: ClassVar[str]
    HELP: ClassVar[str]
    QUESTION: ClassVar[str] = "route"  # It chooses the settings that are offered.

    def own_parameters(self) -> list[Any]:
        raise NotImplementedError

    def work(self, run: Run) -> None:
        raise NotImplementedError

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def tags(self) -> list[str]:
        return ["truck", "co2", "network", *self.TAGS.split()]

    def shortHelpString(self) -> str:
        paragraphs = self.HELP.split("\n\n")
        return "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)

    def icon(self) -> Any:
        return styles.icon()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in self.own_parameters() + settings.definitions(self.QUESTION):
            self.addParameter(parameter)
        self.addOutput(core.QgsProcessingOutputNumber("FAILED", "Rows with an error"))

    def prepareAlgorithm(self, values: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Find the connection here, in the main thread, which owns the list of connections."""
        try:
            name = self.parameterAsConnectionName(values, "CONNECTION", context)
            self._connection = connections.find(name)
        except Problem as problem:
            raise core.QgsProcessingException(str(problem)) from None
        return True

    def processAlgorithm(self, values: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        results: dict[str, Any] = {"FAILED": 0}
        given = Given(self, values, context)
        failure = None
        try:
            given.check_names()
            database = Database(*self._connection, feedback)
            self.work(Run(given, database, feedback, results))
        except Cancelled:
            feedback.pushWarning("Cancelled. The result is not complete.")
        except Problem as problem:
            failure = str(problem)
        if failure:  # Raised above, its traceback would keep the result's file open and unfinished.
            raise core.QgsProcessingException(failure)
        if results["FAILED"]:
            feedback.pushWarning(f"Rows with no answer: {results['FAILED']}. Their field `error` says why.")
        return results
