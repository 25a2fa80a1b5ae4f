"""Simulated flights to a radio source, and their maps."""
