"""A simulated site round an autopilot that runs in software."""
