"""Find things by received signal strength. This package runs on the devices."""

import sys

__version__ = "0.2.0"

if sys.implementation.name == "cpython":
    from radiofix import moved

    moved.install()
