"""Making parameters, and reading their values."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qgis import core

from .. import compat
from ..errors import Problem, Refusal
from ..places import Places


def text(name: str, label: str, default: str | None = None) -> Any:
    return core.QgsProcessingParameterString(name, label, default, optional=default is None)


def number(name: str, label: str, *, may_be_negative: bool) -> Any:
    least = {} if may_be_negative else {"minValue": 0}
    return core.QgsProcessingParameterNumber(name, label, compat.DECIMAL, optional=True, **least)


def flag(name: str, label: str, default: bool = False) -> Any:
    return core.QgsProcessingParameterBoolean(name, label, default)


def choice(name: str, label: str, words: Sequence[str], *, optional: bool = False) -> Any:
    """A choice among words, which scripts give as they are. The first is the default, unless the choice is optional."""
    default = None if optional else words[0]
    return core.QgsProcessingParameterEnum(name, label, list(words), False, default, optional, True)


def layer(name: str, label: str, kind: Any, *, optional: bool = False) -> Any:
    return core.QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional)


def field(name: str, label: str, of_layer: str) -> Any:
    return core.QgsProcessingParameterField(name, label, parentLayerParameterName=of_layer, optional=True)


def sink(name: str, label: str, kind: Any, *, optional: bool = False) -> Any:
    return core.QgsProcessingParameterFeatureSink(name, label, kind, optional=optional, createByDefault=not optional)


def advanced(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | compat.ADVANCED)
    return parameter


def origins_and_destinations(*, is_second_optional: bool) -> list[Any]:
    second = "Destinations, if not the origins" if is_second_optional else "Destinations"
    return [
        layer("ORIGINS", "Origins", compat.POINT_LAYER),
        field("ORIGIN_ID_FIELD", "Origins' id", "ORIGINS"),
        layer("DESTINATIONS", second, compat.POINT_LAYER, optional=is_second_optional),
        field("DESTINATION_ID_FIELD", "Destinations' id", "DESTINATIONS"),
    ]


def cell(feature: Any, field: Any) -> Any:
    """A feature's value, or None if it is empty or no field was chosen."""
    value = None if field is None else feature[field.name()]
    return None if compat.is_empty(value) else value


def amount(feature: Any, name: str, least: float = -math.inf) -> float:
    """The number in a feature's field. Raises `Refusal` for anything else."""
    with contextlib.suppress(TypeError, ValueError):
        if least <= float(feature[name]) < math.inf:
            return float(feature[name])
    held = "empty" if compat.is_empty(feature[name]) else repr(feature[name])
    raise Refusal(f"The field {name} is {held}. Give a number, such as {'12' if least == 0 else '-8.6109'}.")


def features(source: Any) -> Iterator[Any]:
    """Every feature. QGIS would otherwise end the run at a bad geometry, or drop the feature."""
    return source.getFeatures(core.QgsFeatureRequest(), compat.UNCHECKED_GEOMETRY)


class Point(NamedTuple):
    """A feature of a layer of points. It has a `position` in WGS 84, or else an `error`."""

    id: Any
    position: Any
    error: str | None


class Given:
    """The values that an algorithm was given."""

    def __init__(self, algorithm: Any, values: dict[str, Any], context: Any) -> None:
        self.algorithm, self.values, self.context = algorithm, values, context

    def check_names(self) -> None:
        """Refuse an unknown parameter. QGIS ignores one, so a script with a misspelt load would get the default."""
        known = [parameter.name() for parameter in self.algorithm.parameterDefinitions()]
        for name in self.values:
            if name not in known:
                raise Problem(f"{self.algorithm.id()} has no parameter {name}. It has: {', '.join(known)}.")

    def text(self, name: str) -> str:
        """The value as text. It is empty if it was not given."""
        return self.algorithm.parameterAsString(self.values, name, self.context).strip()

    def number(self, name: str) -> float | None:
        """The value as a number, or None. A word is refused here, since QGIS would replace it with the default."""
        written = self.text(name)
        try:
            return float(written) if written else None
        except ValueError:
            raise Problem(f"{name} is {written!r}. Give a number, such as 12.5, with no unit.") from None

    def flag(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.values, name, self.context)

    def choice(self, name: str) -> str:
        """The chosen word, or nothing. The input of a graphical model gives the word's position instead."""
        word = self.text(name)
        if not word:
            return ""
        words = self.algorithm.parameterDefinition(name).options()
        if word.isdecimal() and int(word) < len(words):
            return words[int(word)]
        if word not in words:
            raise Problem(f"{name} is {word!r}. Use one of: {', '.join(words)}.")
        return word

    def source(self, name: str) -> Any:
        """A layer's features, or None if it is optional and was not given."""
        source = self.algorithm.parameterAsSource(self.values, name, self.context)
        if source is None and not compat.is_empty(self.values.get(name)):
            raise Problem(self.algorithm.invalidSourceError(self.values, name))
        return source

    def field(self, name: str, source: Any, usual: Sequence[str] = ()) -> Any:
        """The field of `source` that a parameter names, or else the first of the `usual` ones that it has, or None."""
        wanted = self.text(name) or next((each for each in usual if source.fields().lookupField(each) >= 0), None)
        if not wanted:
            return None
        position = source.fields().lookupField(wanted)
        if position < 0:
            known = ", ".join(source.fields().names()) or "none"
            raise Problem(f"{name} is {wanted!r}, but {source.sourceName()} has no such field. It has: {known}.")
        return source.fields().at(position)

    def places(self, source: Any) -> Places:
        return Places(source.sourceCrs(), self.context.transformContext(), f"The layer {source.sourceName()}")

    def points(self, name: str, id_name: str, column: str, what: str) -> tuple[Any, list[Point]]:
        """A field called `column` for a layer's ids, and its points. The ids default to the features' own."""
        source = self.source(name)
        places = self.places(source)
        own_id = self.field(id_name, source)
        points = []
        for feature in features(source):
            label = feature.id() if own_id is None else feature[own_id.name()]
            try:
                points.append(Point(label, places.only_point(feature.geometry(), what), None))
            except Problem as problem:
                points.append(Point(label, None, str(problem)))
        if own_id is None:
            return core.QgsField(column, compat.INTEGER), points
        id_field = core.QgsField(column, own_id.type(), "", own_id.length(), own_id.precision())
        return id_field, points

    def weight_unit(self, fields: Sequence[Any]) -> str | None:
        """The unit of plain numbers in these fields. A field of numbers needs one."""
        unit = self.choice("UNIT")
        for each in fields:
            if each is not None and each.isNumeric() and not unit:
                raise Problem(f"The field {each.name()} holds numbers with no unit. Choose UNIT: kg, t or %.")
        return unit or None
