"""The model file: what calibration learned about a site, as versioned JSON."""

import json
import os
from dataclasses import asdict, dataclass, field

from radiofix.errors import InputError
from radiofix.formats.limits import MAX_LINKS
from radiofix.formats.output import open_output, to_json
from radiofix.formats.people import PeopleModel
from radiofix.formats.settings import check_version, load_settings, setting
from radiofix.formats.text import StrPath, read_text

FORMAT = "radiofix-model"
VERSION = 2
MAX_CHARACTERS = 64_000_000
MAX_SPOTS = 1500


@dataclass(frozen=True)
class LinkFit:
    """One link's departure from the radio's formula."""

    node: str
    tx: str = ""
    sector: int = -1
    offset_db: float = setting(0.0, -200, 200)
    # How much faster than the formula this link's level falls, as a share, about RadioFit.pivot_dbm.
    slope: float = setting(0.0, -10, 10)
    # The radio map, and the map of where the link is heard: one weight for each of the survey's spots.
    level_weights: tuple[float, ...] = setting((), -1e6, 1e6, most=MAX_SPOTS)
    hearing_weights: tuple[float, ...] = setting((), -1e6, 1e6, most=MAX_SPOTS)


@dataclass(frozen=True)
class RadioFit:
    """One kind of radio, as a survey found it. Levels are in dB and lengths in metres."""

    parameters: dict[str, float]
    # Where each node stood, with its floor's elevation added, so that a moved one is noticed.
    positions: dict[str, tuple[float, float, float]]
    links: tuple[LinkFit, ...] = setting(most=MAX_LINKS)
    spots: tuple[tuple[float, float], ...] = setting(most=MAX_SPOTS)
    pivot_dbm: float = setting(low=-300, high=100)
    # How far from the nearest spot the floor still counts as surveyed.
    reach_m: float = setting(low=0.001, high=1e5)
    # The map's two parts: the spread that each explains, and over what distance or bearing it holds.
    near_db: float = setting(low=0, high=100)
    near_m: float = setting(low=0.001, high=1e5)
    wedge_db: float = setting(low=0, high=100)
    wedge_rad: float = setting(low=0.001, high=1e5)
    # The error that is left, as LinkModel describes it.
    walking_likeness: float = setting(low=0, high=0.99)
    skew: float = setting(low=-0.9, high=0.9)
    shadowing_db: float = setting(low=0.01, high=100)
    fading_db: float = setting(low=0.01, high=100)
    # The expected level at which a link is heard half of the time, and how gradual that edge is.
    hearing_dbm: float = setting(low=-300, high=0)
    hearing_edge_db: float = setting(low=0.01, high=100)
    # Each spot's floor, where the site lists floors, and the spread of a link's offset on one floor.
    spot_floors: tuple[str, ...] = setting((), most=MAX_SPOTS)
    floor_db: float = setting(0.0, 0, 100)
    # How far a map that was learned without places may be bent. It widens every radius.
    warp_m: float = setting(0.0, 0, 1e5)

    def __post_init__(self) -> None:
        if len(self.spot_floors) not in (0, len(self.spots)):
            raise ValueError("spot_floors do not match the spots")
        for link in self.links:
            if {len(link.level_weights), len(link.hearing_weights)} - {0, len(self.spots)}:
                raise ValueError(f"the weights of node {link.node!r} do not match the spots")


@dataclass(frozen=True)
class Model:
    site: str = ""
    radios: dict[str, RadioFit] = field(default_factory=dict)
    people: PeopleModel | None = None


def load_model(path: StrPath | None) -> Model:
    """The model in a file, or an empty one for None."""
    if path is None:
        return Model()
    try:
        document = json.loads(read_text(path, MAX_CHARACTERS))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a model file: {error}") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f"{path}: not a model file; `radiofix calibrate` writes one")
    check_version(document.pop("version", None), VERSION, path)
    return load_settings(Model, document, os.fspath(path))


def save_model(model: Model, path: StrPath | None) -> None:
    parts = {key: value for key, value in asdict(model).items() if value is not None}
    text = to_json({"format": FORMAT, "version": VERSION, **parts}, indent=None) + "\n"
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the model has {len(text):,} characters, past the limit of {MAX_CHARACTERS:,}; "
            "survey fewer spots, or split the site"
        )
    with open_output(path) as stream:
        stream.write(text)
