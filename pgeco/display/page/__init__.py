"""The pages of a trip, a round and traces: one design and one map, in a file that asks nothing of any server."""
