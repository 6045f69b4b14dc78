"""The stored structure. `migrations/` builds it, and a test holds the two equal."""

from pgeco.store.models import catalog, law, maps, network, search, study, traces, traffic
from pgeco.store.models.base import metadata

__all__ = ["catalog", "law", "maps", "metadata", "network", "search", "study", "traces", "traffic"]
