"""The link model, and one file for each radio."""
