"""From Pyomo blocks to arrays, and from arrays to checked solutions."""
