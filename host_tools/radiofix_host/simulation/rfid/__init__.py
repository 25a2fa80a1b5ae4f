"""Simulated tags and LLRP readers."""
