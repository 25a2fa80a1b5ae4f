"""Turns captures, Kismet logs and anyone's tables into readings, with pseudonyms for addresses.

The other commands read most of these files as they are. This one is for those that need explaining.
A table's x, y and floor are kept, so that a survey stays one.

Example:
  radiofix convert monday.pcap tuesday.pcapng.gz --node door --secrets secrets.toml -o readings.csv
  radiofix convert log.xlsx --site site.toml --columns time=Zeit,node=Ort,device=Wer,rssi=Pegel
"""

import argparse
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.dates import DATE_ORDERS
from radiofix.formats.hints import Hints
from radiofix.formats.output import open_output
from radiofix.formats.problems import Problems
from radiofix.formats.readings import ReadingsWriter, SurveyRow
from radiofix.formats.site import Site, load_site
from radiofix.pipeline.inputs import share_read, site_hints
from radiofix.pipeline.recording import Context, Recording
from radiofix.pipeline.sources import Sources

_ALWAYS_WRITTEN = ("random", "frequency_mhz")
_WRITTEN_IF_READ = ("tx", "sector", "x", "y", "floor")
_COLUMNS = ("time", "node", "device", "rssi", *_ALWAYS_WRITTEN, *_WRITTEN_IF_READ)
_ROWS_BETWEEN_SHOWS = 2000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", metavar="INPUT", nargs="+", help=options.INPUT_HELP)
    add("--node", metavar="ID", help="the node, or the RFID reader, that made files which do not say")
    add("--site", metavar="SITE", help="the site file, for its nodes, its time zone and its secrets")
    add("--secrets", metavar="FILE", help="default: those beside the site file, or else a key of your own")
    options.add_output(parser, "READINGS")
    add = parser.add_argument_group("captures").add_argument
    add(
        "--frames",
        choices=("probes", "stations", "all"),
        help="beside enrolled devices' frames: probe requests (the default, or as the site file says), "
        "also what joined devices send, or every frame that names its transmitter",
    )
    add("--ignore-checksums", action="store_true", help="for a capture whose addresses an anonymiser changed")
    add = parser.add_argument_group("tables").add_argument
    add(
        "--columns",
        metavar="OURS=THEIRS,...",
        type=_pairs,
        action="extend",
        default=[],
        help=f"which of the file's columns, by name or by number, is {', '.join(_COLUMNS)}. "
        "time=DATE+CLOCK and node=READER+PORT join two; rssi=A,rssi=B or rssi=AP* is a column for each node",
    )
    add("--sheet", metavar="NAME", default="", help="of a workbook; default: the one with the most rows")
    add(
        "--dates",
        choices=DATE_ORDERS,
        default="",
        help="whether the day or the month stands first in 01/03/2026",
    )
    add(
        "--time-zone",
        metavar="NAME",
        type=_time_zone,
        help="of local times, such as Europe/Prague; default: the site's",
    )
    add(
        "--row-seconds",
        metavar="SECONDS",
        type=options.number(0.001, 86400),
        help="for a table with no times",
    )
    add("--device", metavar="NAME", help="for a table with no column of devices")
    add("--levels", choices=("dbm", "unsigned"), default="dbm", help="unsigned reads 67 as -67 dBm")
    add(
        "--add-db",
        metavar="DB",
        type=options.number(-400, 400),
        default=0.0,
        help="turns a radio's own dB into dBm",
    )
    add(
        "--not-heard",
        metavar="LEVEL",
        type=options.number(-1e9, 1e9),
        action="append",
        default=[],
        help="a level that stands for none, such as -110",
    )
    add(
        "--keep-addresses",
        action="store_true",
        help="leave a table's addresses as they are, to match its truth",
    )


def run(args: argparse.Namespace) -> int:
    site = load_site(args.site) if args.site else None
    node = _name("--node", args.node) or None
    if site and node and not any(each.id.startswith(f"{node}/") for each in site.nodes):
        site.node(node)
    context, problems = Context(site, _hints(args, site), args.secrets, not args.keep_addresses), Problems()
    sources = Sources(site, args.inputs, node)
    sources.tell_of_the_rest(problems)
    recordings = [Recording(each, context) for each in sources.files]
    for each in recordings:
        each.rewind(problems)
    # Each file's first row is read ahead, since the header depends on all of them.
    started = [chain(list(islice(rows, 1)), rows) for rows in map(Recording.survey_rows, recordings)]
    filled = {column for each in recordings for column in each.optional_columns}
    rows = problems.at_least_one(chain.from_iterable(started))
    first = next(rows)
    with open_output(args.output) as output:
        writer = ReadingsWriter(
            output, (*_ALWAYS_WRITTEN, *(each for each in _WRITTEN_IF_READ if each in filled))
        )
        for row in _showing_progress(chain([first], rows), recordings):
            writer.write(*row, row.floor, row.unmarked)
    problems.warn()
    return 0


def _showing_progress(rows: Iterator[SurveyRow], recordings: Sequence[Recording]) -> Iterator[SurveyRow]:
    from radiofix_host.terminal import progress

    with progress("converting") as show:
        for number, row in enumerate(rows):
            yield row
            if number % _ROWS_BETWEEN_SHOWS == 0:
                show(share_read(recordings))


def _hints(args: argparse.Namespace, site: Site | None) -> Hints:
    columns: dict[str, list[str]] = {}
    for ours, theirs in args.columns:
        columns.setdefault(ours, []).append(theirs)
        if ours != "rssi" and len(columns[ours]) > 1:
            raise InputError(f"--columns names {ours} twice")
    hints = site_hints(site) if site else Hints()
    return replace(
        hints,
        time_zone=args.time_zone or hints.time_zone,
        frames=args.frames or hints.frames,
        ignore_checksums=args.ignore_checksums,
        columns=columns,
        sheet=args.sheet,
        date_order=args.dates,
        device=_name("--device", args.device),
        row_s=args.row_seconds or 0.0,
        unsigned=args.levels == "unsigned",
        add_db=args.add_db,
        not_heard=args.not_heard,
    )


def _name(flag: str, text: str | None) -> str:
    try:
        return "" if text is None else cells.name(text)
    except ValueError as error:
        raise InputError(f"{flag} {error}") from None


def _pairs(text: str) -> list[tuple[str, str]]:
    """A column's name may hold a comma."""
    pairs = []
    for pair in re.split(r",\s*(?=\w+=)", text):
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if ours not in _COLUMNS or not theirs:
            raise argparse.ArgumentTypeError(
                f"{pair!r} is not OURS=THEIRS, with one of {', '.join(_COLUMNS)} first"
            )
        pairs.append((ours, theirs))
    return pairs


def _time_zone(name: str) -> str:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise argparse.ArgumentTypeError(
            f"{name!r} is not a time zone, such as Europe/Prague or UTC"
        ) from None
