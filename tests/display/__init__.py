"""Tests of pages, layers and projects, with the real programs that open them."""
