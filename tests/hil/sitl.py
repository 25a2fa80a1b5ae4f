"""Real PX4 SITL, as the benchmark starts it."""

from bench.px4_process import BUILD, GROUND_PORT, ONBOARD_PORT, is_isolated, px4_sitl

__all__ = ["BUILD", "GROUND_PORT", "ONBOARD_PORT", "is_isolated", "px4_sitl"]
