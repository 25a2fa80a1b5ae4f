"""Measured figures, one module per area."""
