"""Flights to a radio source on the host: the simulator, its plots and the dissertation's sweep."""
