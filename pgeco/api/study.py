"""Studies."""

from pgeco.api.base import DatabaseTopic


class Studies(DatabaseTopic):
    """Running studies."""
