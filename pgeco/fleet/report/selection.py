"""Whose report it is and for which days, and so which hauls to route."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import pandas

from pgeco.errors import InputError, UnknownNameError, listing
from pgeco.fleet.report.hauls import Haul
from pgeco.progress import log

_SPAN = re.compile(r"(?i)\d{4}(-?Q[1-4]|-\d\d(-\d\d)?)?")

Days = tuple[str, str]  # The first and the last, in ISO form.


def read_period(period: str | int) -> Days:
    """The days of a year, a quarter, a month or a day, or from one of those to another."""
    spans = [span.strip() for span in str(period).split("..")]
    if len(spans) <= 2 and all(map(_SPAN.fullmatch, spans)):
        with suppress(ValueError):
            first, last = pandas.Period(spans[0]).start_time, pandas.Period(spans[-1]).end_time
            if first < last:
                return f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}"
    raise InputError(f"The period is {period!r}. Write it as 2026-12, 2026-Q4, 2026 or 2026-12-01..2026-12-15.")


@dataclass(frozen=True)
class Selection:
    """A customer as the table spells it, and some days. None stands for all."""

    customer: str | None
    days: Days | None

    @classmethod
    def among(cls, hauls: Sequence[Haul], customer: str | None, days: Days | None) -> "Selection":
        """Refuse a choice that the table cannot answer in full."""
        if days and (undated := [haul for haul in hauls if not haul.date]):
            raise InputError(
                f"{undated[0].where} has no date that can be read, which --period needs on every trip or round. "
                "Write it as 2026-12-01 in a column date, or give --date-order for one such as 01/12/2026."
            )
        return cls(None if customer is None else _spelt_as_in(hauls, str(customer)), days)

    def __str__(self) -> str:
        whose, when = self.customer and f"for {self.customer}", self.days and "from {} to {}".format(*self.days)
        return " ".join(filter(None, [whose, when])) or "that is driven"

    def holds(self, haul: Haul) -> bool:
        """Whether the haul is in the period."""
        return self.days is None or self.days[0] <= haul.date <= self.days[1]

    def name_of(self, haul: Haul) -> str:
        """What the report calls a haul. A line's number would tell a customer how much else the table holds."""
        return haul.name or (f"line {haul.line}" if self.customer is None else "trip")

    def needed(self, hauls: Sequence[Haul]) -> list[Haul]:
        """The hauls of the customer's vehicles in the period's months, among which empty runs are shared."""
        vehicles = {haul.vehicle for haul in hauls if self.customer is None or self.customer in haul.customers}
        chosen = {(haul.vehicle, haul.month) for haul in hauls if haul.vehicle in vehicles and self.holds(haul)}
        return [haul for haul in hauls if (haul.vehicle, haul.month) in chosen]


def _spelt_as_in(hauls: Sequence[Haul], customer: str) -> str:
    known = {name.casefold(): name for haul in hauls for name in haul.customers}
    wanted = " ".join(unicodedata.normalize("NFC", customer).split()).casefold()
    if not known:
        raise InputError("The table names no customers. Add a column customer, or give --column customer=HEADER.")
    if wanted not in known:
        # A program may pass the error on to the customer, so only the log offers the names of others.
        alike = difflib.get_close_matches(wanted, known, n=10, cutoff=0)
        log.info("The table's customers that are most like it: %s.", listing([known[name] for name in alike]))
        message = f"The table has no customer {customer!r}. Spell it as the table does."
        raise UnknownNameError(message, kind="customer", name=customer)
    return known[wanted]
