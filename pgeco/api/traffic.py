"""Traffic sets."""

from pgeco.api.base import NetworkTopic


class Traffic(NetworkTopic):
    """Loading, fetching, listing and dropping sets of speeds."""
