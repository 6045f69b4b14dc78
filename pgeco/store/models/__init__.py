"""The stored structure. `migrations/` builds it, and a test holds the two equal."""

from pgeco.store.models import catalog, maps, network, study, traffic
from pgeco.store.models.base import metadata

__all__ = ["catalog", "maps", "metadata", "network", "study", "traffic"]
