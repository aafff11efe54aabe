"""Participants, and the devices that they own."""
