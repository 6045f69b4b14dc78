"""What an import kept, dropped, assumed and did not apply."""

from collections import Counter
from collections.abc import Iterable

# A heading of the summary and a key in it, such as ("dropped", "ways_closed_to_trucks").
Note = tuple[str, str]
HEADINGS = ("kept", "dropped", "assumed", "not_applied")


class Summary:
    """Counts and lengths, under four headings. Each key says what it counts, or ends in its unit."""

    def __init__(self) -> None:
        self._amounts: Counter[Note] = Counter()

    def add(self, heading: str, key: str, amount: float = 1) -> None:
        """Add to a figure."""
        self._amounts[heading, key] += amount  # type: ignore[assignment]

    def add_all(self, notes: Iterable[Note], amount: int = 1) -> None:
        """Add to several figures."""
        for note in notes:
            self.add(*note, amount)

    def as_dict(self) -> dict[str, dict[str, float]]:
        """The figures that are not zero."""
        figures: dict[str, dict[str, float]] = {heading: {} for heading in HEADINGS}
        for (heading, key), amount in sorted(self._amounts.items()):
            if amount or key.endswith("_height_m"):
                has_unit = key.endswith(("_km", "_m", "_pct"))
                figures[heading][key] = round(float(amount), 3) if has_unit else int(amount)
        return figures
