"""A district-heating operator: its plant, its forecasts and its bids."""
