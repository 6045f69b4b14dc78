"""Asking the database for routes, and writing them to files."""
