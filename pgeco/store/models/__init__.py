"""The stored structure. `migrations/` builds it, and a test holds the two equal."""

from pgeco.store.models import catalog, fleet, maps, network, study, traffic
from pgeco.store.models.base import metadata

__all__ = ["catalog", "fleet", "maps", "metadata", "network", "study", "traffic"]
