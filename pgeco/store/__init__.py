"""The database: the private cluster, connections, the stored structure and its upgrades."""
