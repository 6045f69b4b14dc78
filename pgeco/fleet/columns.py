"""The columns that a fleet's tables share: names, weights, the truck, the departure and the two ends of a trip."""

import re
import unicodedata

import pandas

from pgeco.errors import InputError
from pgeco.files.synonyms import column
from pgeco.files.tables import Table, read_table
from pgeco.files.times import read_times
from pgeco.fleet.misnamed_columns import check_misnamed
from pgeco.progress import log
from pgeco.units import USUAL_PAYLOAD_PCT, Point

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
    "depart": (r"\d{4}-\d\d-\d\d[t\s]+\d", "a date and time such as 2026-03-02 07:30"),
}


def header_unit(table: Table, name: str) -> str:
    """The last word of the synonym that a column's header matched, such as `km` for `Distance (km)`."""
    spelling = table.wanted.spelling(name, table.headers[name])
    return spelling.rpartition("_")[2]


def read_names(table: Table, name: str) -> list[str]:
    """A column of names that group rows. Names that look alike are made equal, whatever their spaces and accents."""
    cells = table.text(name)
    tidied = {}
    for cell in set(cells):
        composed = unicodedata.normalize("NFC", cell)
        tidied[cell] = " ".join(composed.split())
    return [tidied[cell] for cell in cells]


def read_departures(table: Table) -> list[str]:
    """The column depart, with the dates that a spreadsheet has rewritten, such as 14/03/2026, put back in ISO form.

    A time of day takes its date from the column date, if the table has one.
    The cells stay as they are if the day cannot be told from the month, or if they have a time zone.
    """
    dates = filled_down(table.text("date"))
    cells = list(map(_with_date, table.text("depart"), dates))
    timed = [cell for cell in dict.fromkeys(cells) if re.search(r"\d:\d\d", cell)]
    rewritten = [cell for cell in timed if not re.match(r"\d{4}-", cell)]
    if not rewritten:
        return cells
    frame = pandas.DataFrame({"time": rewritten})
    try:
        times = read_times(read_table(frame, [column("time")], keep_going=True, announce=False))
    except InputError:
        return cells
    if times.is_utc or not times.has_dates:
        return cells
    moments = pandas.Series(pandas.to_datetime(times.seconds, unit="s"), index=rewritten)
    in_iso_form = moments.dropna().dt.strftime("%Y-%m-%d %H:%M:%S").to_dict()
    return [in_iso_form.get(cell, cell) for cell in cells]


def _with_date(cell: str, date: str) -> str:
    is_time_of_day = re.fullmatch(r"\d\d?:\d\d(:\d\d)?", cell)
    return f"{date} {cell}" if is_time_of_day and date else cell


def filled_down(cells: list[str]) -> list[str]:
    """Give each empty cell the value above it, since planners often write a value only on the first of its rows."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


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
        unit = _unit_of(table.wanted.spelling(self.name, header)) or _unit_of(header)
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
        typed = table.text(self.name)
        matches = [_WEIGHT.fullmatch(cell) for cell in table.quantities(self.name)]
        if unit == "%" and _are_fractions(matches):
            raise InputError(
                f"{table.name}: no number under {header!r} is above 1, so they look like fractions. "
                "Write 60 for 60%, or put the sign in each cell, as in 0.6%, if that is meant."
            )
        weights = [""] * len(table)
        for row, match in enumerate(matches):
            number = match[1] if match else ""
            own_unit = (match[2].lower() or unit) if match else ""
            if own_unit == "kg" and _GRAMS_OR_THOUSANDS.fullmatch(number):
                table.reject(
                    row,
                    f"{header} is {typed[row]!r}, where the mark may stand for thousands or for decimals. "
                    f"Write {number.replace('.', '')}, or give it more or fewer than three decimals.",
                )
            elif number and (own_unit or float(number) == 0):
                weights[row] = number + (own_unit or "kg")
            elif typed[row]:
                table.reject(
                    row,
                    f"{header} is {typed[row][:40]!r}. Give a number and a unit, as in 4.5t, 4500kg or 20%, "
                    f"or give the column a unit, as in --column {f'{self.name}_t={header}'!r}.",
                )
        return weights


def blank_payload(table: Table) -> str:
    """Why a row that lacks a payload is refused, where other rows have one."""
    return f"{table.headers['payload']} is empty. Give it, as 0 for an empty truck, or give --payload for such rows."


def _are_fractions(matches: list[re.Match[str] | None]) -> bool:
    """Whether the numbers without a unit of their own are all 1 or less, and not all zero."""
    bare_numbers = [float(match[1]) for match in matches if match and not match[2]]
    return 0 < max(map(abs, bare_numbers), default=0) <= 1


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
        cells = read_departures(table) if name == "depart" else table.text(name)
        if not any(cells) or name in table.wanted.named:
            continue
        if not any(re.match(form, cell.lower()) for cell in cells):
            log.warning("%s: no cell under %r is %s, so the column is ignored.", table.name, table.headers[name], what)
            table.leave(name)


def read_ends(table: Table) -> list[tuple[Point, Point]]:
    """Each row's origin and destination. A bad row may have None."""
    return list(zip(table.points("from"), table.points("to"), strict=True))
