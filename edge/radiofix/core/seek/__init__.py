"""Searching for a radio source from the air: policies, the safety layer and the flight's state machine."""
