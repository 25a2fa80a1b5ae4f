"""Chapter 4 of the dissertation: levels to ranges to positions to a Kalman filter. It needs no arrays."""
