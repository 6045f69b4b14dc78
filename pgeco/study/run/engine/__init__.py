"""Exact least-cost paths in memory, under many costs at once.

`pgeco.search` puts each cost on the hierarchy. Here each is a *lane* of a vector of 64-bit floats, so one search serves
them all, and lanes that follow the same road are unpacked together.
"""
