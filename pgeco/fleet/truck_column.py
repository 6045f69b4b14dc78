"""Which truck each row of a table means."""

import difflib
from collections.abc import Collection
from dataclasses import dataclass

from pgeco.errors import InputError, UnknownNameError, suggest
from pgeco.files.synonyms import column
from pgeco.files.tables import Table
from pgeco.fleet.columns import check_misnamed
from pgeco.progress import log

TRUCK = column("truck")
_WORDS = ("truck", "vehicle", "lorry")
_LEAST_LIKENESS = 0.8  # A name this like a truck's is a slip, and no number plate.


@dataclass(frozen=True)
class TruckChoice:
    """The truck that was `given` for a whole table, and the `usual` one for want of it, which a report lacks.

    An empty `usual` leaves a row without a truck.
    """

    given: str | None
    usual: str | None = None

    def named_in(self, table: Table, known: Collection[str]) -> tuple[list[str], dict[int, UnknownNameError]]:
        """Each row's own truck or an empty string, and an error for each row whose name is not `known`.

        A name that is not a truck's, such as a number plate, stands for the given truck. Without one it is an error,
        which is raised if the column names no truck at all.
        """
        typed = table.text("truck")
        names = set(typed) - {""}
        unknown = {name for name in names if name.lower() not in known}
        slips = {name for name in unknown if difflib.get_close_matches(name.lower(), known, cutoff=_LEAST_LIKENESS)}
        refused = slips if self.given else unknown
        errors = {row: _unknown(table, name, known) for row, name in enumerate(typed) if name in refused}
        if plates := unknown - refused:
            header = table.headers["truck"]
            log.info("%s: names such as %r under %r are taken for %s.", table.name, min(plates), header, self.given)
        if unknown == names:
            check_misnamed(table, _WORDS, lambda _, cells: any(cell.lower() in known for cell in cells))
            if errors and not slips and all(typed):
                raise located(table, 0, errors[0])
            if not errors:
                table.leave("truck")
        return ["" if name in unknown else name.lower() for name in typed], errors

    def for_unnamed(self, table: Table, rows: list[int]) -> str:
        """The truck of these rows, which name none."""
        if self.given:
            return self.given
        is_blank = any(table.text("truck"))
        lack = (
            f"{table.where(*rows)}: {table.headers['truck']} is empty" if is_blank else f"{table.name} names no truck"
        )
        if self.usual is None:
            raise InputError(
                f"{lack}, and a report assumes none. Give --truck, such as tractor40, or name each in a column truck."
            )
        if is_blank and self.usual:
            log.warning("%s, so %s is taken.", lack, self.usual)
        return self.usual

    def of_rows(self, table: Table, known: Collection[str], groups: list[str] | None = None) -> list[str]:
        """Each row's truck, which one row may name for all of its group. A row with an unknown one is rejected."""
        trucks, errors = self.named_in(table, known)
        for row, error in errors.items():
            if groups or self.usual is None:  # A report without these trips would be filed too low.
                raise located(table, row, error)
            table.reject(row, str(error))
        if groups:
            named = {group: truck for group, truck in zip(groups, trucks, strict=True) if truck}
            trucks = [named.get(group, "") for group in groups]
        unnamed = [row for row, truck in enumerate(trucks) if not truck and row not in table.errors]
        other = self.for_unnamed(table, unnamed) if unnamed else ""
        return [truck or other for truck in trucks]


def located(table: Table, row: int, error: UnknownNameError) -> UnknownNameError:
    """A row's error as one of the whole table."""
    return UnknownNameError(f"{table.where(row)}: {error}", **vars(error))


def _unknown(table: Table, name: str, known: Collection[str]) -> UnknownNameError:
    message = (
        f"there is no truck {name!r}. {suggest(name.lower(), known)} If {table.headers['truck']!r} holds names of your "
        "own, such as number plates, say what they are with --truck, or leave the column unread with --column truck=."
    )
    return UnknownNameError(message, kind="truck", name=name)
