"""Saved results of a fleet's questions."""
