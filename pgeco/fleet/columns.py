"""The columns that a fleet's tables share: weights, and the two ends of a trip."""

from collections.abc import Sequence

from pgeco.errors import InputError
from pgeco.files.tables import Column, Table
from pgeco.files.tables_numbers import plain_number
from pgeco.units import Point

_UNITS = {"": [""], "kg": ["kg", "kgs"], "t": ["t", "tonne", "tonnes"], "%": ["pct", "percent"]}
# Recognised only to be refused: overlooking such a column would leave the truck at another load.
_FOREIGN = {"foreign": ["lb", "lbs", "pounds", "ton", "tons"]}
_ENDS = {"from": ["from", "origin", "start", "orig"], "to": ["to", "destination", "end", "dest"]}
_AXES = {"lat": ["lat", "latitude"], "lon": ["lon", "longitude", "lng", "long"]}


class Weight:
    """A weight with its unit in each cell (`payload`), or in the header (`payload_kg`, `payload_t`, `payload_pct`)."""

    def __init__(self, *words: str) -> None:
        self.name = words[0]
        self._by_unit = {}
        for unit, spellings in (_UNITS | _FOREIGN).items():
            first, *others = (f"{word}_{spelling}".rstrip("_") for word in words for spelling in spellings)
            # A bare synonym, such as `load`, may well be a reference number. So it is the last resort.
            self._by_unit[unit] = Column(first, required=False, fallbacks=others)

    @property
    def columns(self) -> list[Column]:
        """What to ask `read_table` for."""
        return list(self._by_unit.values())

    def unit_in(self, table: Table) -> str | None:
        """The unit in the table's header: empty if it is in the cells, None if there is no such column."""
        found = {unit: table.headers[column.name] for unit, column in self._by_unit.items() if column.name in table}
        if (foreign := found.pop("foreign", None)) and not found:
            raise InputError(
                f"{table.name}: {foreign!r} is not in a metric unit. "
                f"Give kilograms under the header {self.name}_kg, or metric tonnes under {self.name}_t."
            )
        if len(found) > 1 and "" in found and not self._by_unit[""].accepts(found[""]):
            del found[""]
        if len(found) > 1:
            listed = " and ".join(map(repr, found.values()))
            raise InputError(f"{table.name}: both {listed} could be the {self.name}. Rename or remove one.")
        return next(iter(found), None)

    def read(self, table: Table) -> list[str]:
        """Each cell as a number and a unit, such as `15.6t`. A blank is empty."""
        unit = self.unit_in(table)
        if unit is None:
            return [""] * len(table)
        column = self._by_unit[unit].name
        header, cells = table.headers[column], table.quantities(column)
        for row, cell in enumerate(cells):
            number = cell.rstrip(" \u00a0\u202f%kgtKGT")
            own_unit = cell.removeprefix(number).strip().lower()
            if not cell:
                continue
            if not _is_number(number) or own_unit not in _UNITS or not (unit or own_unit or float(number) == 0):
                table.reject(
                    row,
                    f"{header} is {cell[:40]!r}. Give a number and a unit, as in 4.5t, 4500kg or 20%, "
                    f"or bare numbers under the header {self.name}_kg or {self.name}_t.",
                )
                cells[row] = ""
            else:
                cells[row] = number + (own_unit or unit or "kg")
        return cells


def _is_number(text: str) -> bool:
    try:
        return plain_number(text, ".") == text
    except ValueError:
        return False


PAYLOAD = Weight("payload", "load", "weight", "cargo_weight")


def _axis(end: str, axis: str) -> Column:
    pairs = [(word, spelling) for word in _ENDS[end] for spelling in _AXES[axis]]
    first, *others = [f"{a}_{b}" for a, b in pairs] + [f"{b}_{a}" for a, b in pairs]
    return Column(first, others, required=False)


ENDS: Sequence[Column] = [
    *(_axis(end, axis) for end in _ENDS for axis in _AXES),
    *(Column(end, required=False, fallbacks=words[1:2]) for end, words in _ENDS.items()),
]


def read_ends(table: Table) -> list[tuple[Point, Point]]:
    """Each row's origin and destination, from two columns each or from one of LAT,LON. A bad row has None."""
    return list(zip(*(_read_end(table, end) for end in _ENDS), strict=True))


def _read_end(table: Table, end: str) -> list:
    has_axes = [f"{end}_{axis}" in table for axis in _AXES]
    if all(has_axes):
        return table.points(f"{end}_lat", f"{end}_lon")
    if any(has_axes) or end not in table:
        listed = ", ".join(repr(str(header)[:40]) for header in table.frame.columns[:20])
        raise InputError(
            f"{table.name} has no {_ENDS[end][1]} among {listed}. "
            f"Add the columns {end}_lat and {end}_lon, or a column {end!r} of LAT,LON."
        )
    points: list[Point | None] = [None] * len(table)
    for row, cell in enumerate(table.text(end)):
        try:
            points[row] = Point.parse(cell)
        except InputError as error:
            table.reject(row, f"{table.headers[end]}: {error}")
    return points
