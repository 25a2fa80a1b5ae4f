"""Starts radiofix again. CircuitPython runs this after a brownout, a crash or a reset by the watchdog.

Without it the board would wait in safe mode until someone unplugged it. Safe mode that was asked for with the
button does not run this, so the drive can always be reached.
"""

import time

import microcontroller

# A weak supply gets time to recover.
time.sleep(5)
microcontroller.reset()
