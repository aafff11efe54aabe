"""Forecasts, scenarios and their reduction."""
