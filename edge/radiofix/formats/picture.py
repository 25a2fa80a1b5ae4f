"""A floor's plan picture, and where it lies."""

import logging
from pathlib import Path
from typing import NamedTuple

from radiofix.core.site.geometry import Floor
from radiofix.errors import InputError
from radiofix.formats.site import Site

log = logging.getLogger(__name__)

MAX_PICTURE_BYTES = 20_000_000
MEDIA_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
}
# An SVG file may style itself, but must run no script when it is opened by itself.
PICTURE_POLICY = "sandbox; default-src data:; style-src 'unsafe-inline'"


class Picture(NamedTuple):
    path: Path
    # x0, y0, x1, y1 of the whole picture, margins included.
    bounds: tuple[float, ...]
    media_type: str


def picture_name(site: Site, floor: Floor) -> str:
    """As the site file gives it. `hub.background` stands for the lowest floor's picture."""
    return floor.picture or (site.hub.background if floor is site.floor else "")


def picture_of(site: Site, floor: Floor) -> Picture | None:
    """A file that is absent or too large is warned of and left out: nothing but the drawing needs it."""
    name = picture_name(site, floor)
    if not name:
        return None
    key, path = "picture" if floor.picture else "hub.background", site.path.parent / name
    if path.suffix.lower() not in MEDIA_TYPES:
        hint = "; `radiofix edit` turns a PDF into a picture" if path.suffix.lower() == ".pdf" else ""
        raise InputError(f"{site.path}: {key} must end in one of {', '.join(MEDIA_TYPES)}{hint}")
    if not path.is_file():
        log.warning("warning: %s: %s: there is no %s", site.path, key, path)
    elif path.stat().st_size > MAX_PICTURE_BYTES:
        log.warning("warning: %s is past the limit of %d MB, so not drawn", path, MAX_PICTURE_BYTES // 10**6)
    else:
        return Picture(path, floor.picture_bounds, MEDIA_TYPES[path.suffix.lower()])
    return None
