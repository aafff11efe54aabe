"""Clearing by rounds of prices and answers, in which no participant shows its problem."""
