"""A day-ahead exchange for bid curves, and the hourly balancing market that follows it."""
