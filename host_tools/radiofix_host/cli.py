"""The `radiofix` command."""

import sys

from radiofix.dispatch import Command, Group, dispatch


def _command(module: str, summary: str, extra: str = "") -> Command:
    return Command(f"radiofix_host.commands.{module}", summary, extra)


COMMANDS = Group(
    "Find people, tags and radio sources by received signal strength.",
    "radiofix track site.toml readings.csv --model model.json -o fixes.csv",
    {
        "demo": _command("demo", "run a simulated building"),
        "init": _command("init", "write a site file and its secrets"),
        "edit": _command("edit", "draw the site over its plan, in a browser", "host"),
        "plan": _command("plan", "predict a site's accuracy, or place its nodes", "host"),
        "flash": _command("flash", "prepare a node's SD card or drive", "host"),
        "calibrate": _command("calibrate", "fit a model to a survey or to head counts"),
        "check": _command("check", "name the nodes that are silent, stuck, swapped or off in level"),
        "track": _command("track", "turn readings into positions and zones"),
        "count": _command("count", "count people per zone"),
        "score": _command("score", "compare fixes with true positions"),
        "convert": _command("convert", "turn captures, logs and tables into readings"),
        "enrol": _command("enrol", "give a consenting owner's device a lasting name"),
        "fleet": Group(
            "see and update the nodes over SSH",
            "radiofix fleet status site.toml",
            {
                "status": _command("fleet_status", "show each node's health"),
                "update": _command("fleet_update", "install this version, rolling back on failure", "host"),
                "logins": _command(
                    "fleet_logins", "print the broker logins for Home Assistant and ESPresense", "host"
                ),
            },
        ),
        "pull": _command("pull", "copy the nodes' logs", "host"),
        "report": _command("report", "write an HTML report of a site or a flight", "host"),
        "locate-source": _command("locate_source", "estimate a source from a search log", "host"),
        "simulate": Group(
            "make test data, or fly in simulation",
            "radiofix simulate seek site.toml --start 3.5,4.5 --source 55.5,34.5",
            {
                "building": _command("simulate_building", "people walking between zones"),
                "reader": _command("simulate_reader", "an RFID reader that speaks LLRP", "host"),
                "seek": _command("simulate_seek", "flights to a radio source", "host"),
                "sitl": _command("simulate_sitl", "a search flown by real PX4 in simulation", "host"),
            },
        ),
        "reproduce": Group(
            "compute the dissertation's results beside the printed ones",
            "radiofix reproduce wifi",
            {
                "rfid": _command("reproduce_rfid", "chapter 2: coverage and bounds", "host"),
                "mmwave": _command("reproduce_mmwave", "chapter 3: sector sweeps", "host"),
                "wifi": _command("reproduce_wifi", "chapter 4: tracking and zones", "host"),
                "uav": _command("reproduce_uav", "chapter 5: Q-learning search", "host"),
            },
        ),
    },
)


def main() -> int:
    return dispatch("radiofix", COMMANDS, sys.argv[1:])
