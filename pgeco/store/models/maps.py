"""Saved routes."""
