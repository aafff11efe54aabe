"""A day in stages: contracts, day-ahead clearing, bonus rounds, balancing and settlement."""
