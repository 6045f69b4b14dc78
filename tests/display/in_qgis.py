"""Runs in the system's Python, which has QGIS. Reads a JSON request on each line, and answers each with one."""

import faulthandler
import json
import sys
import traceback

from qgis import core
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QTextDocument
from qgis.PyQt.QtXml import QDomDocument

faulthandler.enable()
application = core.QgsApplication([], False, sys.argv[1])
application.initQgis()
project = core.QgsProject.instance()
messages = []
application.messageLog().messageReceived.connect(
    lambda text, tag, level: level in (core.Qgis.Warning, core.Qgis.Critical) and messages.append(f"{tag}: {text}")
)


def short_id(layer):
    return layer.id().removeprefix("pgeco_layer_")


def describe(layer):
    """What a user would see of a layer, and how many features its style draws in each class."""
    found = {"name": layer.name(), "valid": layer.isValid(), "crs": layer.crs().authid()}
    if not (layer.isValid() and isinstance(layer, core.QgsVectorLayer)):
        return found
    renderer, context = layer.renderer().clone(), core.QgsRenderContext()
    scope = context.expressionContext()
    scope.appendScopes(core.QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    scope.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(core.QgsMapSettings()))
    legend = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems() if item.symbol()}
    drawn, texts = dict.fromkeys(legend.values(), 0), set()
    label = layer.labelsEnabled() and core.QgsExpression(layer.labeling().settings().fieldName)
    context.setRendererScale(1000)
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        scope.setFeature(feature)
        if renderer.willRenderFeature(feature, context):
            for key in legend.keys() & renderer.legendKeysForFeature(feature, context):
                drawn[legend[key]] += 1
        if label:
            texts.add(str(label.evaluate(scope) or ""))
            assert not label.hasParserError() and not label.hasEvalError(), label.expression()
    renderer.stopRender(context)
    drawn.pop("motorway or trunk road", None)  # These are counted in their classes too.
    return found | {
        "key": [layer.fields()[at].name() for at in layer.primaryKeyAttributes()],
        "shape": core.QgsWkbTypes.displayString(layer.wkbType()),
        "renderer": renderer.type(),
        "drawn": drawn,
        "labels": sorted(texts - {""}),
        "has_tip": bool(layer.mapTipTemplate()),
    }


def open_project(path):
    assert project.read(path), project.error()
    return {
        "crs": project.crs().authid(),
        "shown": [short_id(layer) for layer in project.layerTreeRoot().checkedLayers()],
    }


def project_layers():
    return {short_id(layer): describe(layer) for layer in project.mapLayers().values()}


def tips(layer, where="true", most=20):
    """The map tips of some features of a project's layer, as a reader sees them once their HTML is laid out."""
    shown = project.mapLayer(f"pgeco_layer_{layer}")
    context = core.QgsExpressionContext(core.QgsExpressionContextUtils.globalProjectLayerScopes(shown))
    texts = []
    for feature in list(shown.getFeatures(core.QgsFeatureRequest().setFilterExpression(where).setLimit(most))):
        context.setFeature(feature)
        page = QTextDocument()
        page.setHtml(core.QgsExpression.replaceExpressionText(shown.mapTipTemplate(), context))
        texts.append(page.toPlainText().splitlines())
    return texts


def browse(uri, schema):
    """Every layer of a schema, opened with what the browser finds out: one type and SRID, and the first key."""
    connection = core.QgsProviderRegistry.instance().providerMetadata("postgres").createConnection(uri, {})
    found = {}
    for table in connection.tables(schema):
        # An empty table of mixed shapes, such as `edits`, has no layer.
        if table.geometryColumn() and table.geometryColumnTypes():
            (kind,) = table.geometryColumnTypes()
            source = core.QgsDataSourceUri(uri)
            source.setDataSource(schema, table.tableName(), table.geometryColumn(), "", table.primaryKeyColumns()[0])
            source.setWkbType(kind.wkbType)
            source.setSrid(str(kind.crs.postgisSrid()))
            found[table.tableName()] = describe(core.QgsVectorLayer(source.uri(), table.tableName(), "postgres"))
    return found


def open_file(path, names):
    return {name: describe(core.QgsVectorLayer(f"{path}|layername={name}", name, "ogr")) for name in names}


def add_file(path, names, style=None):
    """Make some layers of a GeoPackage the whole project. Each takes the style of this name, if it has one."""
    project.clear()
    project.setCrs(core.QgsCoordinateReferenceSystem("EPSG:3857"))
    for name in reversed(names):
        layer = core.QgsVectorLayer(f"{path}|layername={name}", name, "ogr")
        own_count, ids, titles, *_ = layer.listStylesInDatabase()
        if style in titles[:own_count]:
            document = QDomDocument()
            document.setContent(layer.getStyleFromDatabase(ids[titles.index(style)])[0])
            assert layer.importNamedStyle(document)[0]
        project.addMapLayer(layer)


def save_style(uri, name, default):
    """Save a plain style to the database, as a user would."""
    layer = core.QgsVectorLayer(uri, "mine", "postgres")
    layer.setRenderer(core.QgsSingleSymbolRenderer(core.QgsSymbol.defaultSymbol(layer.geometryType())))
    layer.saveStyleToDatabase(name, "mine", default, "")


def render(path, layers=None, size=(900, 600), box=None, dpi=96, legend_px=0):
    """Draw layers of the open project, by default those that are ticked. `box` is west, south, east, north."""
    settings = core.QgsMapSettings()
    chosen = (
        [project.mapLayer(f"pgeco_layer_{key}") for key in layers]
        if layers
        else project.layerTreeRoot().checkedLayers()
    )
    settings.setLayers(chosen)
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(size[0] - legend_px, size[1]))
    settings.setOutputDpi(dpi)
    from_degrees = core.QgsCoordinateTransform(core.QgsCoordinateReferenceSystem("EPSG:4326"), project.crs(), project)
    whole = project.viewSettings().defaultViewExtent()
    settings.setExtent(from_degrees.transform(core.QgsRectangle(*box)) if box else whole)
    context = core.QgsExpressionContext()
    context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    assert not job.errors(), [error.message for error in job.errors()]
    picture = QImage(QSize(*size), QImage.Format_RGB32)
    picture.fill(Qt.white)
    painter = QPainter(picture)
    painter.drawImage(legend_px, 0, job.renderedImage())
    if legend_px:
        painter.fillRect(0, 0, legend_px, size[1], QColor("#f5f6f3"))
        _draw_legend(painter, [layer for layer in chosen if short_id(layer) != "roads" and layer.featureCount()], dpi)
    painter.end()
    assert picture.save(path)


def _draw_legend(painter, layers, dpi):
    tree, settings = core.QgsLayerTree(), core.QgsLegendSettings()
    for layer in layers:
        tree.addLayer(layer)
    settings.setBoxSpace(5)
    for part, bold in ((core.QgsLegendStyle.Subgroup, True), (core.QgsLegendStyle.SymbolLabel, False)):
        style = settings.style(part)
        font = style.font()
        font.setPointSizeF(9)
        font.setBold(bold)
        style.setFont(font)
        style.setMargin(core.QgsLegendStyle.Top, 6 if bold else 1.5)
        settings.setStyle(part, style)
    painter.setRenderHint(QPainter.Antialiasing)
    context = core.QgsRenderContext.fromQPainter(painter)
    context.setScaleFactor(dpi / 25.4)
    painter.scale(dpi / 25.4, dpi / 25.4)
    model = core.QgsLayerTreeModel(tree)
    for entry in tree.findLayers():
        # The streets repeat the classes of the main roads, folded away in QGIS's own panel.
        items = entry.layer().renderer().legendSymbolItems()
        streets_at = next((at for at, item in enumerate(items) if item.label().startswith("streets")), len(items))
        core.QgsMapLayerLegendUtils.setLegendNodeOrder(entry, list(range(streets_at)))
        model.refreshLayerLegend(entry)
    core.QgsLegendRenderer(model, settings).drawLegend(context)


for line in sys.stdin:
    request = json.loads(line)
    try:
        answer = {"result": globals()[request.pop("do")](**request)}
        application.processEvents()
    except Exception:
        messages.append(traceback.format_exc())
        answer = {}
    print(json.dumps(answer | {"messages": messages}), flush=True)
    messages.clear()
