"""What an import kept, dropped, assumed and did not apply."""

from collections import Counter
from collections.abc import Iterable

# A section of the summary and a key in it, such as ("dropped", "ways_closed_to_trucks").
Note = tuple[str, str]
SECTIONS = ("kept", "dropped", "assumed", "not_applied")


class Summary:
    """Counts and lengths, by section. Each key says what it counts, or ends in its unit."""

    def __init__(self) -> None:
        self._amounts: Counter[Note] = Counter()

    def add(self, section: str, key: str, amount: float = 1) -> None:
        """Add to a figure."""
        self._amounts[section, key] += amount  # type: ignore[assignment]

    def add_all(self, notes: Iterable[Note], amount: int = 1) -> None:
        """Add to several figures."""
        for note in notes:
            self.add(*note, amount)

    def as_dict(self) -> dict[str, dict[str, float]]:
        """The figures that are not zero."""
        sections: dict[str, dict[str, float]] = {section: {} for section in SECTIONS}
        for (section, key), amount in sorted(self._amounts.items()):
            if amount or key.endswith("_height_m"):
                sections[section][key] = round(float(amount), 3) if key.endswith(("_km", "_m", "_pct")) else int(amount)
        return sections
