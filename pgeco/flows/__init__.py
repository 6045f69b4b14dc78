"""Flows of many trips on each road, and the catchments of depots."""
