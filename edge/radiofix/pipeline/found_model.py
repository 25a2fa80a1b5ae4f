"""The model that a command should use: the one named, or else the hub's own in a pulled folder."""

import logging
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from radiofix.errors import InputError
from radiofix.formats.model import Model, load_model
from radiofix.formats.site import Site
from radiofix.formats.text import StrPath
from radiofix.pipeline.radios import check_model

log = logging.getLogger(__name__)

# In a hub's state folder: what its page's survey fitted, and what it has learned by itself on top of that.
SURVEYED_NAME = "hub-model.json"
LEARNED_NAME = "hub-learned.json"
# And what the head counts from its page fitted.
PEOPLE_NAME = "hub-people.json"
_DATABASE_NAME = "hub.db"


def model_for(site: Site, given: StrPath | None, inputs: Iterable[StrPath]) -> Model:
    """Says on standard error which of a hub's files it takes, and which it leaves."""
    folders = _hub_folders(inputs)
    if given is not None or len(folders) > 1:
        found = [path for folder in folders for path in _models_in(folder)]
        if found and not (given and any(_same_file(path, given) for path in found)):
            why = "--model was given" if given else "there are several hubs' folders; choose with --model"
            log.warning("warning: the hub's model %s is not used, since %s", found[-1], why)
        return load_model(given)
    model = Model()
    for path in _models_in(folders[0]) if folders else ():
        try:
            own = load_model(path)
            check_model(site, own)
        except InputError as error:
            log.warning("warning: the hub's model %s is not used: %s", path, error)
            continue
        model = replace(own, radios=model.radios | own.radios, people=own.people or model.people)
        log.warning("using the hub's model, %s; --model names another", path)
    return model


def _hub_folders(inputs: Iterable[StrPath]) -> list[Path]:
    folders = set()
    for path in map(Path, inputs):
        if os.path.isdir(path):
            folders |= {each.parent.resolve() for each in path.rglob("hub-*.json")}
        elif path.name == _DATABASE_NAME:
            folders.add(path.parent.resolve())
    return sorted(filter(_models_in, folders))


def _models_in(folder: Path) -> list[Path]:
    paths = (folder / name for name in (SURVEYED_NAME, LEARNED_NAME, PEOPLE_NAME))
    return [path for path in paths if path.is_file()]


def _same_file(path: Path, other: StrPath) -> bool:
    return os.path.exists(other) and path.samefile(other)
