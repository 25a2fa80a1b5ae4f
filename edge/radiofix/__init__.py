"""Find things by received signal strength. This package runs on the devices."""

__version__ = "0.1.0"
