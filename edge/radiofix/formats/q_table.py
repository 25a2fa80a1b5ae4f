"""A Q-learner's table, as versioned JSON, so that one flight can start from what another learned."""

import json
import os
from dataclasses import dataclass

from radiofix.core.seek.policy import Policy
from radiofix.core.seek.qlearn import ACTIONS, STATES, QLearning
from radiofix.errors import InputError
from radiofix.formats.output import open_output, to_json
from radiofix.formats.settings import check_version, load_settings, setting
from radiofix.formats.text import StrPath, read_text

FORMAT = "radiofix-q-table"
VERSION = 1
_MAX_CHARACTERS = 100_000


@dataclass(frozen=True)
class _Stored:
    values: tuple[tuple[float, ...], ...] = setting(low=-1e6, high=1e6, most=STATES)


def load_q_table(policy: Policy, path: StrPath) -> None:
    """Gives the policy the table in a file. A file that does not exist yet leaves it at zero."""
    learner = _learner(policy)
    if not os.path.exists(path):
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise InputError(f"{path}: there is no such folder")
        return
    try:
        document = json.loads(read_text(path, _MAX_CHARACTERS))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a Q-table: {error}") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f"{path}: not a Q-table")
    check_version(document.pop("version", None), VERSION, path)
    rows = load_settings(_Stored, document, os.fspath(path)).values
    if [len(row) for row in rows] != [ACTIONS] * len(learner.table):
        raise InputError(f"{path}: this policy needs a table of {len(learner.table)} × {ACTIONS} values")
    learner.table = [list(row) for row in rows]


def save_q_table(policy: Policy, path: StrPath) -> None:
    with open_output(path) as stream:
        stream.write(to_json({"format": FORMAT, "version": VERSION, "values": _learner(policy).table}) + "\n")


def _learner(policy: Policy) -> QLearning:
    if not isinstance(policy, QLearning):
        raise InputError("--table is for the Q-learners: qlearn, qlearn-fixed and single-state")
    return policy
