"""The kind and the noise of a network's heights, and savings that say how sure they are."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_FLOAT = "double precision"
_SAVING = {
    "baseline": ("text", "shortest, fastest (at the limit) or usual (the fastest path at the route's speed policy)"),
    "co2_kg": (_FLOAT, "CO2 of the route, kg"),
    "baseline_co2_kg": (_FLOAT, "CO2 of the baseline, kg"),
    "co2_saved_kg": (_FLOAT, "Saving on the network's heights, kg"),
    "co2_saved_pct": (_FLOAT, "The same, % of the baseline's CO2"),
    "co2_saved_pct_expected": (_FLOAT, "Saving to expect on real ground, %"),
    "co2_saved_pct_low": (_FLOAT, "Lower end of a range that holds the real saving 8 times in 10, %"),
    "co2_saved_pct_high": (_FLOAT, "Upper end of that range, %"),
    "verdict": ("text", "saves CO2, emits more CO2, cannot be told from nothing, or no difference"),
    "arcs": ("integer[]", "Ids of the arcs that one of the two drives and the other does not"),
    "lifts_kg_per_m": (f"{_FLOAT}[]", "CO2 of a metre's climb on each of them, kg; negative on the route's"),
    "spread_kg": (_FLOAT, "How far the errors of the heights on those arcs may move the saving, kg"),
    "error": ("text", "Why there is no result, where the option on_error is row; otherwise NULL"),
}

# Earlier imports kept no raster's kind, but their default smoothing tells it: 60 m for radar, or half a survey's cell.
_ASSUME = """
    UPDATE pgeco.networks n
    SET dem_kind = CASE WHEN is_default AND smoothing_m < 12 THEN 'survey' WHEN is_default THEN 'radar' END,
        height_noise_m = CASE WHEN is_default AND smoothing_m < 12 THEN 0.024 * smoothing_m
                              WHEN smoothing_m >= 30 THEN 1.5
                              ELSE 2.5 END
    FROM (SELECT name, (summary #>> '{assumed,smoothing_m}')::float8 AS smoothing_m,
                 rules = 'road' AND settings ->> 'smoothing_m' IS NULL AS is_default
          FROM pgeco.networks) stored
    WHERE stored.name = n.name"""


def upgrade() -> None:
    schemas = [f"pgeco_{name}" for name in op.get_bind().scalars(sa.text("SELECT name FROM pgeco.networks"))]
    for schema, table in [("pgeco", "template_arcs"), *((schema, "arcs") for schema in schemas)]:
        comment = "Noise of the heights here, m; NULL from an earlier release, where the network's own holds"
        op.add_column(table, sa.Column("height_noise_m", sa.Double, comment=comment), schema=schema)
    for name, kind, comment in (
        ("dem_kind", sa.Text, "Kind of the rasters under the roads: radar, survey or mixed; NULL if it is not known"),
        ("height_noise_m", sa.Double, "Mean noise of the heights, m; assumed for an earlier release's network"),
    ):
        op.add_column("networks", sa.Column(name, kind, comment=comment), schema="pgeco")
    op.execute(_ASSUME)

    attributes = ", ".join(f"{attribute} {kind}" for attribute, (kind, _) in _SAVING.items())
    op.execute(f"CREATE TYPE pgeco.saving AS ({attributes})")
    op.execute("COMMENT ON TYPE pgeco.saving IS 'What a route saves against a baseline, and how sure that is'")
    for attribute, (_, meaning) in _SAVING.items():
        op.execute(f"COMMENT ON COLUMN pgeco.saving.{attribute} IS $${meaning}$$")
