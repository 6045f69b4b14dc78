"""Exact least-cost paths in memory, under many costs at once.

This is a customizable contraction hierarchy (Dibbelt, Strasser and Wagner, 2016). Each cost is a *lane* of a vector
of 64-bit floats, so one search serves them all, and lanes that follow the same road are unpacked together.
"""

from pgeco.search.hierarchy import Hierarchy
from pgeco.study.run.engine.lanes import WIDTH, padded
from pgeco.study.run.engine.router import MAX_LANES, Router

__all__ = ["MAX_LANES", "WIDTH", "Hierarchy", "Router", "padded"]
