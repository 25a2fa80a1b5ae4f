"""Every `--help` is quick and has an example, and every command that the manual shows would parse."""

import os
import re
import shlex

import pytest

from docs.generate import PROGRAMS, parser_of
from radiofix.dispatch import EXTRA_OF_LIBRARY, Group
from tests.manual.pages import PAGES, blocks, name_of, text_of
from tests.support import run

HEAVY = {*EXTRA_OF_LIBRARY, "numpy"}
_SHELL = ("|", "&", "&&", ">")
_COMMAND_LINE = re.compile(r"^ *(?:\$ )?(?:sudo )?(radiofix(?:-edge)? (?:.*\\\n)*.*)", re.MULTILINE)


def names_under(group, *words):
    for word, entry in group.commands.items():
        yield " ".join((*words, word))
        if isinstance(entry, Group):
            yield from names_under(entry, *words, word)


def command_lines(text):
    """Those that are to be typed. A synopsis, with its brackets, is not."""
    for line in _COMMAND_LINE.findall(text):
        program, command = line.split()[:2]
        if command in PROGRAMS.commands[program].commands and "[" not in line:
            words = shlex.split(line.replace("\\\n", " ").replace("'s ", " "), comments=True)
            yield words[: min((words.index(end) for end in _SHELL if end in words), default=len(words))]


def parse(words):
    entry = PROGRAMS
    while isinstance(entry, Group):
        entry, words = entry.commands[words[0]], words[1:]
    parser_of(entry).parse_intermixed_args(words)


@pytest.mark.parametrize("name", list(names_under(PROGRAMS)))
def test_help_has_an_example_that_parses_and_imports_no_heavy_library(name):
    done = run(*name.split(), "--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "radiofix" in imported and not imported & HEAVY
    examples = list(command_lines(re.split(r"Examples?:\n", done.stdout)[1]))
    assert any(" ".join(words).startswith(name) for words in examples)
    for words in examples:
        parse(words)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_commands_on_a_page_parse(page):
    text = text_of(page)
    for words in command_lines(text):
        parse(words)
    for block in blocks(text, "console"):
        assert len(list(command_lines(block))) == len(_COMMAND_LINE.findall(block)), "an unknown command"
