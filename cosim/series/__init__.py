"""Values over time: how a scenario states them, how files are read, and how steps are matched."""
