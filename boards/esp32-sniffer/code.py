"""What CircuitPython runs: the sniffer, on the board's radio and its USB console, under the watchdog."""

import json
import time

import microcontroller
import supervisor
import usb_cdc
import wifi
from serial_sniffer import SerialSniffer
from watchdog import WatchDogMode

WATCHDOG_S = 10


def main():
    with open("radiofix.json") as stream:
        settings = json.load(stream)
    # The status bar's escape codes could land inside a frame.
    supervisor.status_bar.console = False
    # With no host, or a slow one, the radio's queue must still be emptied.
    usb_cdc.console.timeout = usb_cdc.console.write_timeout = 0
    wifi.radio.enabled = True
    sniffer = SerialSniffer(settings, wifi, usb_cdc.console)
    microcontroller.watchdog.timeout = WATCHDOG_S
    microcontroller.watchdog.mode = WatchDogMode.RESET
    while True:
        microcontroller.watchdog.feed()
        if not sniffer.poll(time.monotonic_ns() // 1000000):
            time.sleep(0.005)


try:
    main()
except Exception as error:
    # CircuitPython would otherwise wait at its prompt for ever.
    print("radiofix stopped:", repr(error))
    time.sleep(5)
    microcontroller.reset()
