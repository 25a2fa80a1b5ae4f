"""Wiring of drivers and core into running programs."""
