"""Simulated radios, buildings and flights."""
