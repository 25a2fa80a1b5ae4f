"""Floors, zones, walls and nodes."""
