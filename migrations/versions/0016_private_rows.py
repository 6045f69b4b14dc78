"""The tables that all networks share show a role only the rows of the networks that it was granted."""

from alembic import op

revision = "0016"
down_revision = "0015"

# A policy that called a function of pgeco's would keep sql/ from replacing it.
_GRANTED = """ARRAY(SELECT substr(nspname, length('pgeco_') + 1) FROM pg_catalog.pg_namespace
                    WHERE starts_with(nspname, 'pgeco_') AND has_schema_privilege(oid, 'USAGE'))"""
_OF_ONE_NETWORK = (
    "saved_traces",
    "traffic_sets",
    "traffic_answers",
    "study_summaries",
    "study_amounts",
    "study_scenarios",
    "study_shifts",
)


def upgrade() -> None:
    conditions = dict.fromkeys(_OF_ONE_NETWORK, f"network = ANY ({_GRANTED})")
    conditions["studies"] = f"settings -> 'networks' <@ to_jsonb({_GRANTED})"
    for table, condition in conditions.items():
        op.execute(f"ALTER TABLE pgeco.{table} ENABLE ROW LEVEL SECURITY")
        op.execute(f"CREATE POLICY granted_networks ON pgeco.{table} USING ({condition})")
