"""Bundled scenarios, and one study for each paper."""
