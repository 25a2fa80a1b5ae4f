"""The `radiofix-edge` command."""

import sys

from radiofix.dispatch import Command, Group, dispatch

COMMANDS = Group(
    "The programs that run on a radiofix device.",
    "radiofix-edge sniff site.toml --node n1 --interface wlan1",
    {
        "sniff": Command(
            "radiofix.commands.sniff", "listen for WiFi probe requests or Bluetooth beacons", "wifi"
        ),
        "rfid": Command("radiofix.commands.rfid", "locate tags with LLRP readers", "rfid"),
        "hub": Command("radiofix.commands.hub", "gather the nodes' data and serve the floor plan", "hub"),
        "seek": Command("radiofix.commands.seek", "fly PX4 to a radio source", "uav"),
        "doctor": Command("radiofix.commands.doctor", "say what is wrong with this node"),
    },
)


def main() -> int:
    return dispatch("radiofix-edge", COMMANDS, sys.argv[1:])
