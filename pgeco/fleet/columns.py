"""The columns that a fleet's tables share: names, weights, the truck, the departure and the two ends of a trip."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import pandas

from pgeco.errors import InputError
from pgeco.files.synonyms import column, header_key
from pgeco.files.tables import Table
from pgeco.files.tables_numbers import ambiguity
from pgeco.progress import log
from pgeco.units import USUAL_PAYLOAD_PCT, Point, payload_kg

_LEAST_LIKENESS = 0.75  # This lets a header of four letters have two of them swapped.
_UNITS = {"kg": "kgs?", "t": "t|tonnes?", "%": "%|pct|percent", "other": "lbs?|pounds|tons?|tonnage"}
_WEIGHT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(kg|t|%|)", re.IGNORECASE)
_LIKE_A_WEIGHT = re.compile(r"[-+]?\d[\d.,\s]*(kgs?|t|tonnes?|tons?|lbs?|%|)", re.IGNORECASE)
_GRAMS_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
# A fleet may use the name of a setting for a column of its own, such as a logged speed. The column is the setting only
# if some cell has the form below. Any word counts as a speed or a path, so that a misspelt one is refused.
_FORMS = {
    "speed": (r"[a-z]{4,}$", "dynamic, static or limit"),
    "path": (r"[a-z]{4,}$", "a path such as greenest"),
    "driving": (r"real$|steady$", "real or steady"),
    "depart": (r"\d|.*\d:\d\d", "a date or a time"),
    "via": (r"[-+]?[\d.]+,", "a point such as 41.1496,-8.6109"),
}
# What gives away the header of a column that has the right kind of cells.
_HINTS = {
    "window": "window|slot|deliver|open|hours",
    "window_from": "from|after|earl|open|ready",
    "window_to": "by$|before|due|late|until|clos|deadline|appoint|deliver(?!ed)",
    "shift_from": "from|start|begin|earl|leave|depart|on$",
    "shift_to": "to$|end|until|late|back|finish|return|off|out$",
    "service_min": "load|servic|stop|dwell|handl|site|stay",
}
CellTest = Callable[[str, list[str]], bool]  # It is given a column's header and its cells.


def header_unit(table: Table, name: str) -> str:
    """The last word of the synonym that a column's header matched, such as `km` for `Distance (km)`."""
    return table.spelling(name).rpartition("_")[2]


def read_names(table: Table, name: str, *, fill_down: bool = False) -> list[str]:
    """A column of names that group rows. Names that look alike are made equal, whatever their spaces and accents."""
    cells = table.text(name, fill_down=fill_down)
    tidied = {cell: " ".join(unicodedata.normalize("NFC", cell).split()) for cell in set(cells)}
    return [tidied[cell] for cell in cells]


def split_names(names: list[str], *columns: list[str]) -> list[str]:
    """Extend the names by each column, such as a date, that differs within one of them. A blank is like its group."""
    joined = pandas.Series(names, dtype=object)
    for cells in filter(any, columns):
        values = pandas.Series(cells).mask(lambda cell: cell == "").groupby(joined).ffill().groupby(joined).bfill()
        values = values.groupby(values.str.casefold()).transform("first")
        if values.groupby(joined).nunique().max() > 1:
            joined = (joined + " " + values.fillna("")).str.strip()
    return joined.tolist()


def refuse_columns(table: Table, names: Iterable[str], reason: str) -> None:
    """Refuse columns that change what the table means, where they cannot be used."""
    if given := [name for name in names if re.search(r"\d", "".join(table.text(name)))]:
        flags = " ".join(f"--column {name}=" for name in given)
        raise InputError(f"{table.name}: {table.headers[given[0]]!r} {reason}. To do without, give {flags}.")


def check_misnamed(
    table: Table, words: Sequence[str], has_right_cells: CellTest | None = None, *, is_strict: bool = False
) -> None:
    """Look among the unused columns for a missing one, whose name is `words[0]` and whose other names follow.

    A column with both a similar header and the right kind of cells is refused. With only one of them it gets a warning,
    unless the check `is_strict` about cells. A header is similar if it is nearly a name, or has a hint of it.
    """
    name = words[0]
    if name in table.wanted.named:
        return
    keys = [header_key(word) for word in words]
    for header, cells in table.unused.items():
        key = header_key(header)
        is_similar = bool(cells and key != keys[0] and difflib.get_close_matches(key, keys, cutoff=_LEAST_LIKENESS))
        is_of_kind = has_right_cells is not None and has_right_cells(header, cells)
        remedy = f"Give --column {f'{name}={header}'!r} if it is that, or --column {name}= if not."
        if is_of_kind and (is_strict or is_similar or re.search(_HINTS.get(name, name), key)):
            raise InputError(f"{table.name} has no column {name}, but {header!r} looks like one. {remedy}")
        if is_of_kind or is_similar:
            log.warning("%s has no column %s, and %r is ignored. %s", table.name, name, header, remedy)


def cells_like(form: str, header_form: str = "") -> CellTest:
    """The test that some cell has this form, under a header in which the other is found."""

    def test(header: str, cells: list[str]) -> bool:
        is_headed = re.search(header_form, header.replace("_", " "), re.IGNORECASE)
        return bool(is_headed) and any(re.fullmatch(form, cell[:50], re.IGNORECASE) for cell in cells)

    return test


def _unit_of(header: str) -> str:
    """The unit of weight that a header ends in, or an empty string."""
    for unit, words in _UNITS.items():
        if re.search(rf"(?i)(?<![a-z])({words})\W*$", header):
            return unit
    return ""


class Weight:
    """A weight with its unit in each cell (`payload`), or in the header (`payload_kg`, `payload_t`, `payload_pct`)."""

    def __init__(self, name: str) -> None:
        self.name, self.columns = name, [column(name)]

    def unit_in(self, table: Table) -> str | None:
        """The unit in the table's header: empty if it is in the cells, None if there is no such column."""
        if (header := table.headers.get(self.name)) is None:
            return None
        unit = _unit_of(table.spelling(self.name)) or _unit_of(header)
        if unit == "other":
            raise InputError(
                f"{table.name}: {header!r} is not in a metric unit. "
                f"Give kilograms under the header {self.name}_kg, or metric tonnes under {self.name}_t."
            )
        return unit

    def check_absent(self, table: Table) -> None:
        """For a table without this column: refuse or warn of any other that may have been meant for it."""
        check_misnamed(table, [self.name, *self.columns[0].synonyms], _holds_weights)

    def read(self, table: Table) -> list[str]:
        """Each cell as a number and a unit, such as `15.6t`. A blank is empty."""
        unit, header = self.unit_in(table), table.headers.get(self.name)
        typed, cells = table.text(self.name), table.quantities(self.name)
        matches = {cell: match for cell in set(cells) if (match := _WEIGHT.fullmatch(cell))}
        bare_numbers = [abs(float(match[1])) for match in matches.values() if not match[2]]
        if unit == "%" and 0 < max(bare_numbers, default=0) <= 1:
            raise InputError(
                f"{table.name}: no number under {header!r} is above 1, so they look like fractions. "
                "Write 60 for 60%, or put the sign in each cell, as in 0.6%, if that is meant."
            )
        weights = [""] * len(table)
        for row, match in enumerate(map(matches.get, cells)):
            number, own_unit = (match[1], match[2].lower() or unit) if match else ("", "")
            if own_unit == "kg" and _GRAMS_OR_THOUSANDS.fullmatch(number):
                table.reject(row, f"{header} is {typed[row]!r}, {ambiguity(number)}")
            elif number and (own_unit or float(number) == 0):
                weights[row] = number + (own_unit or "kg")
            elif typed[row]:
                table.reject(
                    row,
                    f"{header} is {typed[row][:40]!r}. Give a number and a unit, as in 4.5t, 4500kg or 20%, "
                    f"or give the column a unit, as in --column {f'{self.name}_t={header}'!r}.",
                )
        return weights

    def kilograms(self, table: Table, capacities_kg: Sequence[float]) -> list[float | None]:
        """Each row's weight, or None for a blank. A percentage is of that row's capacity. Only a change has a sign."""
        amounts: list[float | None] = [None] * len(table)
        in_kg = functools.cache(payload_kg)  # A trace repeats its load on every fix.
        for row, cell in enumerate(self.read(table)):
            sign = -1 if cell.startswith("-") else 1
            try:
                amounts[row] = sign * in_kg(cell.lstrip("-"), capacities_kg[row]) if cell else None
            except InputError as error:
                table.reject(row, str(error))
            if sign < 0 and amounts[row] and self.name != "change":
                table.reject(row, f"the {self.name} is {cell}. Give it without a sign, or call a stop's column change.")
        return amounts


def blank_payload(table: Table, name: str = "payload") -> str:
    """Why a row that lacks a payload is refused, where other rows have one."""
    return f"{table.headers[name]} is empty. Give it, as 0 for an empty truck, or give --payload for such rows."


def _holds_weights(header: str, cells: list[str]) -> bool:
    """Whether the cells are numbers with a unit of weight, which may be their own or the header's."""
    if re.search("(?i)co[2₂]", header):
        return False
    matches = filter(None, map(_LIKE_A_WEIGHT.fullmatch, cells))
    units = {match[1] or _unit_of(header) for match in matches}
    is_share_of_load = "%" in units and re.search("(?i)load|weight|drop|pickup", header)
    return bool(is_share_of_load or units - {"", "%"})


PAYLOAD = Weight("payload")
UNSTATED_LOAD = f"priced at {USUAL_PAYLOAD_PCT}% of capacity, and checked against limits at full weight"
ENDS = [column(name) for name in ("from_lat", "from_lon", "to_lat", "to_lon", "from", "to")]


def ignore_false_settings(table: Table) -> None:
    """Ignore each column that has a setting's name but holds something else."""
    for name, (form, what) in _FORMS.items():
        cells = set(table.text(name))
        if not any(cells) or name in table.wanted.named:
            continue
        if not any(re.match(form, cell.lower()) for cell in cells):
            log.warning("%s: no cell under %r is %s, so the column is ignored.", table.name, table.headers[name], what)
            table.leave(name)


def read_ends(table: Table) -> list[tuple[Point, Point]]:
    """Each row's origin and destination. A bad row may have None."""
    return list(zip(table.points("from"), table.points("to"), strict=True))
