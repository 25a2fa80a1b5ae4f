"""Runs one command from a table, importing only that command's module.

A command's module has `add_arguments(parser)` and `run(args) -> int`. Its docstring is its help text.
Its `output` argument, and any of type `options.OutputPath`, is kept from replacing a file that it reads.
"""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from radiofix import __version__
from radiofix.errors import RadiofixError
from radiofix.formats.overwriting import guarding_inputs, same_file
from radiofix.options import OutputPath

EXTRA_OF_LIBRARY = {
    "PIL": "host",
    "aiohttp": "hub",
    "amqtt": "hub",
    "llrpkit": "host",
    "matplotlib": "host",
    "openpyxl": "host",
    "packaging": "host",
    "paho": "wifi",
    "prometheus_client": "hub",
    "pymavlink": "uav",
    "pypdfium2": "host",
    "scapy": "wifi",
    "scipy": "host",
    "serial": "uav",
    "sllurp": "rfid",
    "tomlkit": "host",
    "yaml": "host",
}


class Command(NamedTuple):
    module: str
    summary: str
    # The extra that brings all of this command's libraries, where one does.
    extra: str = ""


class Group(NamedTuple):
    summary: str
    example: str
    commands: Mapping[str, "Command | Group"]


def dispatch(program: str, group: Group, argv: Sequence[str]) -> int:
    """Runs the command that `argv` names, and turns every expected failure into a message and a status."""
    # The matrices are small: BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    logging.basicConfig(format=f"{program}: %(message)s", level=logging.WARNING)
    for package in ("radiofix", "radiofix_host"):
        logging.getLogger(package).setLevel(logging.INFO)
    name, command, rest = _choose(program, group, list(argv))
    try:
        status = _run(name, command, rest)
        sys.stdout.flush()
    except RadiofixError as error:
        return _fail(program, str(error), error.exit_status)
    except ModuleNotFoundError as error:
        library = (error.name or "").partition(".")[0]
        if library not in EXTRA_OF_LIBRARY:
            raise
        extra = command.extra if command.extra and library != "scapy" else EXTRA_OF_LIBRARY[library]
        advice = f"install radiofix[{extra}] (in a checkout: pip install '.[{extra}]')"
        return _fail(program, f"`{name}` needs the {library} library: {advice}", 1)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(program, f"{place}{error.strerror or error}", 1)
    except KeyboardInterrupt:
        return _fail(program, "interrupted", 130)
    return status


def _choose(name: str, group: Group, argv: list[str]) -> tuple[str, Command, list[str]]:
    width = max(map(len, group.commands))
    listing = "\n".join(f"  {key:{width}}  {entry.summary}" for key, entry in group.commands.items())
    parser = argparse.ArgumentParser(
        prog=name,
        usage=f"{name} COMMAND ...",
        description=f"{group.summary}\n\ncommands:\n{listing}",
        epilog=f"Example:\n  {group.example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"radiofix {__version__}")
    parser.add_argument("COMMAND", choices=list(group.commands), metavar="COMMAND", help="one of the above")
    if not argv:
        parser.print_help(sys.stderr)
        parser.exit(2)
    key = parser.parse_args(argv[:1]).COMMAND
    chosen = group.commands[key]
    if isinstance(chosen, Group):
        return _choose(f"{name} {key}", chosen, argv[1:])
    return f"{name} {key}", chosen, argv[1:]


def _run(name: str, command: Command, argv: list[str]) -> int:
    module = importlib.import_module(command.module)
    parser = argparse.ArgumentParser(
        prog=name,
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    module.add_arguments(parser)
    args = parser.parse_intermixed_args(argv)
    with guarding_inputs(*_outputs_and_inputs(args)):
        return int(module.run(args))


def _outputs_and_inputs(args: argparse.Namespace) -> tuple[list[str], list[str]]:
    """The files that the command writes, and those that its other arguments name, read or not."""
    outputs: list[str] = []
    inputs: list[str] = []
    for key, value in vars(args).items():
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str):
                (outputs if key == "output" or isinstance(text, OutputPath) else inputs).append(text)
    if isinstance(site := getattr(args, "site", None), str):
        inputs.append(os.path.join(os.path.dirname(site), "secrets.toml"))
    if updated := getattr(args, getattr(args, "updates", ""), None):
        outputs = [path for path in outputs if not same_file(path, updated)]
    return outputs, inputs


def _fail(program: str, message: str, status: int) -> int:
    print(f"{program}: error: {message}", file=sys.stderr)
    return status
