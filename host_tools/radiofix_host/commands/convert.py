"""Turns one node's captures (pcap or pcapng, plain or gzip) into readings, with pseudonyms for addresses.

Example:
  radiofix convert monday.pcap tuesday.pcapng.gz --node door --secrets secrets.toml -o readings.csv
"""

import argparse

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.output import open_output, refuse_overwrite
from radiofix.formats.readings import ReadingsWriter
from radiofix.formats.secrets import load_secrets, make_pseudonyms
from radiofix.formats.table import Problems
from radiofix.formats.text import display_name, open_binary
from radiofix.pipeline.captures import capture_readings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("captures", metavar="CAPTURE", nargs="+", help="a capture, or - for standard input")
    parser.add_argument("--node", metavar="ID", required=True, help="the node that made the captures")
    parser.add_argument(
        "--frames",
        choices=("probes", "all"),
        default="probes",
        help="probe requests and enrolled devices (the default), or every frame that names its transmitter",
    )
    parser.add_argument("--secrets", metavar="FILE", help="the site's secrets; default: a key of your own")
    options.add_output(parser, "READINGS")


def run(args: argparse.Namespace) -> int:
    try:
        node = cells.name(args.node)
    except ValueError as error:
        raise InputError(f"--node {error}") from None
    refuse_overwrite(args.output, [*args.captures, args.secrets])
    pseudonyms = make_pseudonyms(load_secrets(args.secrets) if args.secrets else None)
    problems = Problems()
    with open_output(args.output) as output:
        writer = ReadingsWriter(output)
        for path in args.captures:
            with open_binary(path) as stream:
                name, everything = display_name(path), args.frames == "all"
                for reading in capture_readings(stream, name, node, pseudonyms, problems, everything):
                    writer.write(reading)
    problems.warn()
    return 0
