"""A fleet's trucks, loads and rounds."""

from pgeco.api.base import DatabaseTopic, NetworkTopic


class Trucks(DatabaseTopic):
    """Listing, adding and calibrating trucks."""


class Fleet(NetworkTopic):
    """Loads, rounds and a day's trips."""
