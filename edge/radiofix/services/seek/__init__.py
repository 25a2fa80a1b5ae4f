"""The companion computer's program: wiring from the radios and the autopilot to the portable search."""
