"""What in_processing.py and in_window.py share. Like them, it runs in QGIS's own Python."""

import faulthandler
import json
import os
import sys
import traceback

from qgis import core


def serve(functions):
    """Read a JSON request on each line, and answer each with one. An exception in a Qt slot is a fault too."""
    faulthandler.enable(sys.__stderr__)
    faults = []
    sys.excepthook = lambda *error: faults.append("".join(traceback.format_exception(*error)))
    answers = os.fdopen(int(os.environ["PGECO_ANSWERS"]), "w")
    for line in os.fdopen(0, encoding="utf-8"):
        request = json.loads(line)
        try:
            result = functions[request.pop("do")](**request)
        except Exception:
            result = faults.append(traceback.format_exc())
        print(json.dumps({"result": result, "faults": faults}, default=str), file=answers, flush=True)
        faults.clear()


def rows_of(layer):
    """Each feature's values, with its geometry as `wkt`."""
    return [
        {
            name: None if value == core.NULL else value
            for name, value in zip(layer.fields().names(), feature, strict=True)
        }
        | {"wkt": feature.geometry().asWkt() or None}
        for feature in layer.getFeatures()
    ]


def legend_of(layer):
    return [item.label() for item in layer.renderer().legendSymbolItems()]


def add_connection(name, uri):
    """Save a connection, as a user does in the Browser panel."""
    postgres = core.QgsProviderRegistry.instance().providerMetadata("postgres")
    postgres.saveConnection(postgres.createConnection(uri, {"saveUsername": True, "savePassword": True}), name)
