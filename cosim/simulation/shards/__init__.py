"""Run a large population in shards, each of which holds some thousands of its members."""
