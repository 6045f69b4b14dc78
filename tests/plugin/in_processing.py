"""Runs in the system's Python. It starts the enabled Processing plugins with no window and no project."""

import os
import sys
import threading
import time
from pathlib import Path

import in_either
from qgis import core, utils

profile = Path.home() / ".local/share/QGIS/QGIS3/profiles/default"
core.QgsApplication.setOrganizationName("QGIS")
core.QgsApplication.setApplicationName("QGIS3")
application = core.QgsApplication([], False)
application.initQgis()
registry = application.processingRegistry()

utils.plugin_paths = [str(profile / "python/plugins")]
sys.path += utils.plugin_paths
sys.modules["psycopg2"] = None  # The plugin must do without it.
utils.updateAvailablePlugins()
for plugin in utils.available_plugins:
    is_enabled = core.QgsSettings().value(f"PythonPlugins/{plugin}") == "true"
    if is_enabled and utils.pluginMetadata(plugin, "hasProcessingProvider") == "yes":
        assert utils.loadPlugin(plugin) and utils.startProcessingPlugin(plugin)


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.said = {"info": [], "warnings": [], "errors": [], "progress": []}
        self.progressChanged.connect(self.said["progress"].append)

    def pushInfo(self, text):
        self.said["info"].append(text)

    def pushWarning(self, text):
        self.said["warnings"].append(text)

    def reportError(self, text, is_fatal=False):
        self.said["errors"].append(text)


def algorithms():
    provider = registry.providerById("pgeco")
    return {
        each.id(): [parameter.name() for parameter in each.parameterDefinitions()] for each in provider.algorithms()
    }


def _cancel_on_sight(file, feedback):
    while not file.exists():
        time.sleep(0.02)
    feedback.cancel()


def _execute(statement):
    from pgeco_qgis import connections

    _, uri = connections.find(None)
    connections.postgres().createConnection(uri, {}).executeSql(statement)


def run(algorithm, values, cancel_at_pct=None, cancel_when_exists=None, sql_midway=None):
    """Run an algorithm, or a model's file. Results that are layers come back as rows."""
    runner = registry.createAlgorithmById(algorithm)
    if algorithm.endswith(".model3"):
        runner = core.QgsProcessingModelAlgorithm()
        assert runner.fromFile(algorithm)
    context, feedback = core.QgsProcessingContext(), Feedback()
    if cancel_at_pct:
        feedback.progressChanged.connect(lambda pct: pct >= cancel_at_pct and feedback.cancel())
    if sql_midway:
        feedback.progressChanged.connect(lambda pct: pct == 50 and _execute(sql_midway))
    if cancel_when_exists:
        threading.Thread(target=_cancel_on_sight, args=(Path(cancel_when_exists), feedback), daemon=True).start()
    is_good, lack = runner.checkParameterValues(values, context)
    results, is_good = runner.run(values, context, feedback) if is_good else ({}, feedback.reportError(lack))
    for name, value in results.items():
        if isinstance(value, str):
            results[name] = in_either.rows_of(core.QgsProcessingUtils.mapLayerFromString(value, context))
    return {"is_good": bool(is_good), **results, **feedback.said}


def write_model(path):
    """A model as the designer saves it: the areas within reach of works are closed to a layer of trips."""
    model = core.QgsProcessingModelAlgorithm("Round the works", "tests")
    source = core.QgsProcessingModelChildParameterSource
    for name in ("works", "trips"):
        model.addModelParameter(
            core.QgsProcessingParameterFeatureSource(name, name), core.QgsProcessingModelParameter(name)
        )
    fixed = source.fromStaticValue
    steps = {
        "pgeco:reach": {
            "INPUT": source.fromModelParameter("works"),
            "MEASURE": fixed("length_km"),
            "BUDGETS": fixed("0.2"),
        },
        "pgeco:routes_for_trips": {
            "INPUT": source.fromModelParameter("trips"),
            "AVOID": source.fromChildOutput("reach", "OUTPUT"),
        },
    }
    for algorithm, sources in steps.items():
        step = core.QgsProcessingModelChildAlgorithm(algorithm)
        step.setChildId(algorithm.partition(":")[2])
        for name, each in {"NETWORK": fixed("demo"), **sources}.items():
            step.addParameterSources(name, [each])
        output = core.QgsProcessingModelOutput("result")
        output.setChildOutputName("OUTPUT")
        step.setModelOutputs({"result": output})
        model.addChildAlgorithm(step)
    assert model.toFile(path)


def weights(texts, capacity_kg):
    """Each in kilograms, or None if it is refused."""
    from pgeco_qgis.errors import Refusal
    from pgeco_qgis.weights import weight_kg

    def read(text):
        try:
            return weight_kg(text, capacity_kg)
        except Refusal:
            return None

    return [read(text) for text in texts]


def echo(texts):
    """Each text after a trip to the database and back."""
    from pgeco_qgis import connections
    from pgeco_qgis.database import Database

    database = Database(*connections.find(None), core.QgsFeedback())
    return [database.row("SELECT {text} AS text", text=text)["text"] for text in texts]


in_either.serve(globals() | {"add_connection": in_either.add_connection})
os._exit(0)
