"""Feeders and heat networks as networkx graphs: their tables, checks and file formats."""
