"""Alembic's entry point. `pgeco.store.schema` hands it a connection that is already in a transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="pgeco")
context.run_migrations()
