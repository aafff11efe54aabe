"""Operator agents, and the mechanisms by which they clear a window."""
