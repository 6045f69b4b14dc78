"""report.html: one page that needs no other file."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd

from pgeco.files.atomic import replacing
from pgeco.study import regression
from pgeco.study.analysis import Analysis
from pgeco.study.paper import published
from pgeco.study.ratios import BASIC, BY_NAME, TRAFFIC, ratios
from pgeco.study.report import figures, words

_SAVINGS = [ratio.name for ratio in BASIC[:4]]
_PATHS = [ratio.name for ratio in BASIC[8:11]]
_ASYMPTOTIC = [BASIC[position].name for position in (4, 5, 6, 7, 11, 12)]  # Dynamic on the left, static on the right.
# The figures of the paper's section 5: its second table of ratios, and four of the first.
_IN_TRAFFIC = {
    "co2": ("CO₂ saved", [*(ratio.name for ratio in TRAFFIC[:6]), words.SPEED_ALONE]),
    "time": ("Time added", [ratio.name for ratio in TRAFFIC[9:]]),
    "paths": ("How the paths differ", [TRAFFIC[7].name, TRAFFIC[8].name, BASIC[10].name]),
    "asymptotic": ("The asymptotic path", [TRAFFIC[6].name, BASIC[6].name, BASIC[11].name]),
}
_SIGNS = {"positive": "+", "negative": "−", "mixed": "±"}


class Picture(NamedTuple):
    """A figure, and the section of the page that it stands in."""

    section: str
    name: str
    caption: str
    svg: bytes

    @property
    def url(self) -> str:
        """The figure itself, as an address."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


def write(analysis: Analysis, folder: Path) -> Path:
    """Write the figures and the page, and return the page's path."""
    with figures.style():
        pictures = list(_pictures(analysis)) if analysis.pairs.routed.any() else []
    (folder / "figures").mkdir(exist_ok=True)
    for picture in pictures:
        with replacing(folder / "figures" / f"{picture.name}.svg") as draft:
            draft.write_bytes(picture.svg)

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": words.number, "span": words.span, "listed": words.listed}
    in_traffic = analysis.settings.traffic is not None
    html = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        analysis=analysis,
        findings=words.findings(analysis),
        cautions=words.cautions(analysis),
        base_payload=words.base_payload(analysis.base),
        pictures=pictures,
        comparisons=list(_beside_the_paper(analysis)),
        ratios=ratios(in_traffic),
        means=dict(list(analysis.base.groupby(["ratio", "truck"])["mean"])),
        responses=[BY_NAME[name] for name in regression.RESPONSES],
        tests={name: list(rows.itertuples()) for name, rows in analysis.fit.anova.groupby("response")},
        ranks=_ranks(analysis),
        features=words.FEATURES,
        pairs=dict(list(analysis.pairs.groupby("network"))),
    )
    with replacing(folder / "report.html") as draft:
        draft.write_bytes(html.encode())
    return folder / "report.html"


def _pictures(analysis: Analysis) -> Iterator[Picture]:
    base, statistics = analysis.base, analysis.statistics
    for network, rows in statistics.groupby("network", sort=False) if analysis.settings.traffic else ():
        for topic, (title, names) in _IN_TRAFFIC.items():
            caption = f"{title} in traffic on {network}, by payload and truck."
            yield Picture("traffic", f"traffic-{topic}-{network}", caption, figures.boxes_by_payload(rows, names))
    at_base = f"by network and truck, at {words.base_payload(base)}."
    band = " Lines average the networks; bands run from the least to the greatest." * (base.network.nunique() > 1)
    topics = {
        "savings": (_SAVINGS, "CO₂ saved", "The effect of payload on the mean saving."),
        "paths": (
            _PATHS,
            "The share of one path's length that the other avoids,",
            "The effect of payload on the paths.",
        ),
        "asymptotic": (
            _ASYMPTOTIC,
            "The asymptotic path against the shortest and the greenest,",
            "Convergence of the greenest path to the asymptotic path as the payload grows.",
        ),
    }
    for topic, (names, boxes, lines) in topics.items():
        yield Picture(topic, topic, f"{boxes} {at_base}", figures.by_network(base, names))
        if topic == "savings":
            caption = f"Path against speed: the mean savings, {at_base} The dashed line marks equal savings."
            yield Picture(topic, "path-against-speed", caption, figures.path_against_speed(base))
        if len(analysis.settings.payloads) > 1:
            yield Picture(topic, f"{topic}-by-payload", lines + band, figures.means_by_payload(statistics, names))


def _beside_the_paper(analysis: Analysis) -> Iterator[dict[str, object]]:
    """Each published range that this study has rows for, with the range of those rows."""
    in_traffic = analysis.settings.traffic is not None
    rows = analysis.statistics if in_traffic else analysis.base
    for known in published.NEW_YORK if in_traffic else published.CITIES:
        trucks: Sequence[str] = [known.truck] if known.truck else published.TRUCKS
        some = rows[(rows.ratio == known.ratio) & rows.truck.isin(trucks) & (rows.n > 0)]
        if len(some):
            paper = f"up to {known.high:.2f}" if known.low is None else words.span([known.low, known.high], 2)
            yield {
                "ratio": BY_NAME[known.ratio],
                "truck": (known.truck or "").upper() or "all",
                "statistic": known.statistic,
                "paper": paper,
                "note": known.note,
                "here": words.span(some[known.statistic], 2),
            }


def _ranks(analysis: Analysis) -> dict[str, list[tuple[str, str]]]:
    """For each feature, and each response in turn: the rank and sign here, and in the paper."""
    here = {
        (test.feature, test.response): f"{test.rank}{_SIGNS[test.sign]}"
        for test in analysis.fit.anova.itertuples()
        if pd.notna(test.rank)
    }
    return {
        feature: [
            (here.get((feature, response), "–"), paper)
            for response, paper in zip(regression.RESPONSES, cells.split(), strict=True)
        ]
        for feature, cells in published.RANKS.items()
    }
