"""The algorithms. No I/O, clock or threads, and no imports that MicroPython lacks."""
