"""The columns that a fleet's tables share: weights, the truck, and the two ends of a trip."""

import re
from collections.abc import Collection, Sequence

from pgeco.errors import InputError
from pgeco.files.tables import Column, Table
from pgeco.files.tables_numbers import plain_number
from pgeco.fleet.overlooked import check_overlooked
from pgeco.store.connection import Transaction
from pgeco.units import Point

_UNITS = {"": [""], "kg": ["kg", "kgs"], "t": ["t", "tonne", "tonnes"], "%": ["pct", "percent"]}
# Recognised only to be refused: overlooking such a column would leave the truck at another load.
_FOREIGN = {"foreign": ["lb", "lbs", "pounds", "ton", "tons"]}
_HEADER_UNIT = re.compile(r"[\W_](kgs?|t|tonnes?|tons?|lbs?)\W*$", re.IGNORECASE)
_WEIGHT = re.compile(r"[-+]?\d[\d.,\s]*(kgs?|t|tonnes?|tons?|lbs?)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d[\d.,\s]*%?")
_GRAMS_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_ENDS = {"from": ["from", "origin", "start", "orig"], "to": ["to", "destination", "end", "dest"]}
_AXES = {"lat": ["lat", "latitude"], "lon": ["lon", "longitude", "lng", "long"]}


class Weight:
    """A weight with its unit in each cell (`payload`), or in the header (`payload_kg`, `payload_t`, `payload_pct`)."""

    def __init__(self, *words: str) -> None:
        self.name, self._words = words[0], words
        words += tuple(f"{word}_weight" for word in words if "weight" not in word)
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

    def header_in(self, table: Table) -> str | None:
        """What the table calls the column that `read` takes."""
        unit = self.unit_in(table)
        return None if unit is None else table.headers[self._by_unit[unit].name]

    def check_absent(self, table: Table) -> None:
        """The table has no such column. Object to any that may have been meant for it."""
        words = [*self._words, *(f"{self.name}_{unit}" for unit in ("kg", "t", "pct"))]
        check_overlooked(table, words, self._holds_weights)

    def _holds_weights(self, header: str, cells: list[str]) -> bool:
        has_unit = _HEADER_UNIT.search(header) and not re.search("co[2₂]", header, re.IGNORECASE)
        has_word = any(word in header.lower() for word in self._words)
        return any(
            _WEIGHT.fullmatch(cell) or (_NUMBER.fullmatch(cell) and (has_unit or (has_word and "%" in header + cell)))
            for cell in cells
        )

    def read(self, table: Table) -> list[str]:
        """Each cell as a number and a unit, such as `15.6t`. A blank is empty."""
        unit = self.unit_in(table)
        if unit is None:
            return [""] * len(table)
        column = self._by_unit[unit].name
        header, cells = table.headers[column], table.quantities(column)
        if unit == "%" and 0 < max((abs(float(cell)) for cell in cells if _is_number(cell)), default=0) <= 1:
            raise InputError(
                f"{table.name}: no number under {header!r} is above 1, so they look like fractions. "
                "Write 60 for 60%, or put the sign in each cell, as in 0.6%, if that is meant."
            )
        typed = table.text(column)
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
            elif (own_unit or unit) == "kg" and _GRAMS_OR_THOUSANDS.fullmatch(number):
                table.reject(
                    row,
                    f"{header} is {typed[row]!r}, where the mark may stand for thousands or for decimals. "
                    f"Write {number.replace('.', '')}, or give it more or fewer than three decimals.",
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
_TRUCK_WORDS = ("truck", "vehicle", "lorry")
TRUCK = Column(
    "truck",
    required=False,
    fallbacks=[f"{word}_{more}" for more in ("type", "model", "class", "name", "") for word in _TRUCK_WORDS],
)


def truck_names(tx: Transaction) -> set[str]:
    """The trucks that a cell may name."""
    return set(tx.run("SELECT name FROM pgeco.trucks").scalars())


def read_trucks(table: Table, known: Collection[str]) -> list[str] | None:
    """Each row's truck, or None if no column names any. Under a synonym there may be number plates instead."""

    def holds_trucks(header: str, cells: list[str]) -> bool:
        return any(cell.lower() in known for cell in cells)

    header, cells = table.headers.get("truck", ""), table.text("truck")
    if TRUCK.accepts(header) or holds_trucks(header, cells):
        return cells
    check_overlooked(table, _TRUCK_WORDS, holds_trucks)
    return None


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
