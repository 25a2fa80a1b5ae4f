"""The guest's first process. It answers a line of JSON on the second serial port with another."""

import ctypes
import fcntl
import json
import os
import select
import socket
import subprocess
import sys
import threading
import time
import tty
from contextlib import suppress

UNPACKED = sys.argv[1]
# Only the unpacked daemons are given the unpacked libraries.
DAEMONS = ("wpa_supplicant", "btvirt")
LIBRARIES = f"{UNPACKED}/lib/x86_64-linux-gnu:{UNPACKED}/usr/lib/x86_64-linux-gnu"
processes = {}
hci_commands = []
repeated_commands = {}


def run(command):
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout or done.stderr


def start(command, folder):
    environment = {**os.environ, "RUNTIME_DIRECTORY": folder}
    if command[0] in DAEMONS:
        programs = f"{UNPACKED}/sbin:{UNPACKED}/usr/sbin:{UNPACKED}/usr/bin"
        environment |= {"PATH": programs, "LD_LIBRARY_PATH": LIBRARIES}
    with open(f"{folder}/stdout", "w") as stdout, open(f"{folder}/stderr", "w") as stderr:
        process = subprocess.Popen(command, stdout=stdout, stderr=stderr, env=environment)
    processes[process.pid] = process
    return process.pid


def stop(pid):
    processes[pid].terminate()
    return processes.pop(pid).wait()


def write(path, text):
    with open(path, "w") as file:
        file.write(text)


def transmit(interface, frames):
    """Sends these WiFi frames four times a second, for good."""

    def repeat():
        while True:
            for frame in frames:
                with suppress(OSError):
                    air.send(bytes.fromhex(frame))
            time.sleep(0.25)

    air = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    air.bind((interface, 0))
    threading.Thread(target=repeat, daemon=True).start()


def tell_controller(number, commands):
    """Switches a Bluetooth controller on, and sends it these HCI commands."""
    with socket.socket(31, socket.SOCK_RAW, 1) as hci:
        with suppress(OSError):
            fcntl.ioctl(hci, 0x400448C9, number)
        assert ctypes.CDLL(None).bind(hci.fileno(), bytes([31, 0, number, 0, 0, 0]), 6) == 0
        for command in commands:
            hci.send(bytes.fromhex(f"01{command}"))


def keep_telling_controller(number, commands):
    """Four times a second, until it is told others: btvirt advertises once for each command to start."""

    def repeat():
        while True:
            tell_controller(number, repeated_commands[number])
            time.sleep(0.25)

    is_first, repeated_commands[number] = number not in repeated_commands, commands
    if is_first:
        threading.Thread(target=repeat, daemon=True).start()


def plug_in_older_controller(level):
    """Joins btvirt's served controller, which knows no extended scan, to the kernel.

    btvirt gives no level, so this writes one into each report. It also notes what the controller is told.
    """

    def relay():
        waiting = b""
        while True:
            for ready in select.select([kernel, emulator], [], [])[0]:
                if ready is emulator:
                    waiting += emulator.recv(4096)
                elif (packet := os.read(kernel, 4096))[0] == 1:
                    hci_commands.append(packet[1:].hex())
                    emulator.sendall(packet)
            while len(waiting) >= 3 and len(waiting) >= (size := 3 + waiting[2]):
                event, waiting = waiting[:size], waiting[size:]
                is_report = event[1] == 0x3E and event[3] == 0x02
                with suppress(OSError):  # A controller that is switched off takes nothing.
                    os.write(kernel, event[:-1] + bytes([level % 256]) if is_report else event)

    emulator = socket.socket(socket.AF_UNIX)
    emulator.connect("/tmp/bt-server-le")
    kernel = os.open("/dev/vhci", os.O_RDWR)
    os.write(kernel, b"\xff\x00")
    threading.Thread(target=relay, daemon=True).start()


def commands_to_older_controller():
    return hci_commands


def exists(path):
    return os.path.exists(path)


if __name__ == "__main__":
    port = os.open("/dev/ttyS1", os.O_RDWR | os.O_NOCTTY)
    tty.setraw(port)
    os.write(port, b'"ready"\n')
    with open(port) as requests, open(port, "w", closefd=False) as answers:
        for line in requests:
            name, *arguments = json.loads(line)
            print(json.dumps(globals()[name](*arguments)), file=answers, flush=True)
