"""Finds the nodes that cannot be believed, from the readings alone and as they come."""
