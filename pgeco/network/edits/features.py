"""The features of a user's layers, in WGS 84 and with their fields as tags."""

import difflib
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from pgeco.errors import InputError, listing, suggest
from pgeco.files import layers
from pgeco.network.edits import fields
from pgeco.network.osm.extract import Tags
from pgeco.progress import log

_COMMON_KEYS = ("highway", "oneway", "maxspeed", "maxweight", "maxheight", "osm_way_id", "osm_node_id", "remove")


class Feature(NamedTuple):
    """`number` is its id in its layer, or else its place there from 1. `shape` is None if it is empty or damaged."""

    title: str
    number: int
    shape: shapely.Geometry | None
    tags: Tags

    @property
    def label(self) -> str:
        """What messages call it."""
        name = self.tags.get("name")
        return f"{self.title}, feature {self.number}" + (f" ({name[:60]!r})" if name else "")

    def refusal(self, words: str) -> InputError:
        """An error that names it."""
        return InputError(f"{self.label}: {words}.")

    def osm_id(self, key: str) -> int | None:
        """The whole number in this field, if it is not empty."""
        text = self.tags.get(key, "").removesuffix(".0")
        if text and not (text.removeprefix("-").isdecimal() and len(text) < 16):
            raise self.refusal(f"{key} is {text!r}. Give one whole number, or leave it empty")
        return int(text) if text else None


def open_layers(source: Any, sheet: str | None, max_rows: int, **which: Any) -> dict[str, pd.DataFrame]:
    """A frame, or the layers `which` `layers.read_layers` picks, each under the title that messages give it."""
    if isinstance(source, pd.DataFrame):
        frames = {"The frame": source}
    elif isinstance(source, str | os.PathLike):
        found = layers.read_layers(Path(source), max_rows, sheet, **which)
        file = Path(source).name
        frames = {file if len(found) == 1 else f"{file}, layer {name}": frame for name, frame in found.items()}
    else:
        raise InputError(f"The layer is a {type(source).__name__}. Give a GIS file's path, or a GeoDataFrame.")
    for title, frame in frames.items():
        if len(frame) > max_rows:
            raise InputError(f"{title} has more features than the limit of {max_rows:,}. Keep only those you need.")
    return frames


def check_columns(frames: Mapping[str, pd.DataFrame], columns: Mapping[str, str]) -> None:
    """Refuse a `--column` whose field no layer has."""
    known = {str(field) for frame in frames.values() for field in frame.columns}
    for key, field in columns.items():
        if field and field.lower() not in map(str.lower, known):
            raise InputError(f"There is no field {field!r} to read as {key}. {suggest(field, known)}")


def read_features(frame: pd.DataFrame, title: str, columns: Mapping[str, str]) -> list[Feature]:
    """The features of one layer. Its fields that are no tags are named in the log."""
    shape_field = getattr(frame, "active_geometry_name", None)
    table = pd.DataFrame(frame).drop(columns=[shape_field] if shape_field else []).rename(columns=str)
    key_of = fields.keys_of(table.columns, columns, title)
    _tell_of_unread([field for field in table if field not in key_of and field.lower() != "fid"], title)
    has_own_ids = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique and (frame.index > 0).all()
    numbers = frame.index.tolist() if has_own_ids else range(1, len(frame) + 1)
    rows = table[list(key_of)].itertuples(name=None)
    tags = [fields.tags_of(dict(zip(key_of.values(), row[1:], strict=True))) for row in rows]
    shapes = np.full(len(frame), None)
    if shape_field and shapely.get_num_coordinates(frame.geometry.to_numpy()).any():
        shapes = layers.in_degrees(frame, title, lambda row: Feature(title, numbers[row], None, tags[row]).label)
        shapes[shapely.is_empty(shapes)] = None
    return [Feature(title, *each) for each in zip(numbers, shapes, tags, strict=True)]


def _tell_of_unread(unread: list[str], title: str) -> None:
    if unread:
        log.info("%s: these fields are no tags, and are not read: %s", title, listing(unread))
    for field in unread:
        for key in difflib.get_close_matches(field.lower(), _COMMON_KEYS, n=1, cutoff=0.8):
            log.warning("The field %r is not read. If it means %s, give --column %s=%s.", field, key, key, field)


def check_line(feature: Feature) -> None:
    """Refuse a feature that cannot be a road."""
    shape = feature.shape
    if shape is None:
        raise feature.refusal("its geometry is empty or damaged. Draw it again, or delete it")
    if not shape.geom_type.endswith("LineString"):
        raise feature.refusal(f"it is a {shape.geom_type}. Give a line")
    if shape.length < 1e-7:
        raise feature.refusal("its line has no length. Draw it again, or delete it")
    if "highway" not in feature.tags:
        raise feature.refusal(
            "it has no highway. Give a new road its class, such as residential, in the field highway or in one "
            "that --column highway=FIELD names"
        )


def check_tags(feature: Feature, *, on_node: bool, lenient: Collection[str] = ()) -> str | None:
    """Refuse a tag that the rules cannot read. If its key is among the `lenient`, only return the words for that."""
    passed = None
    for key, value in feature.tags.items():
        if words := fields.fault(key, value, on_node=on_node):
            if key not in lenient:
                raise feature.refusal(words)
            passed = f"{feature.label}: {words.partition('. ')[0]}"
    return passed
