"""Turns a plan file into a picture that a browser shows safely. The kind is told from the content."""

import io
import math
import re
import subprocess
import sys
import warnings
from typing import NamedTuple
from xml.etree import ElementTree

from PIL import ExifTags, Image, UnidentifiedImageError

from radiofix.errors import InputError
from radiofix.formats.picture import MAX_PICTURE_BYTES

MAX_PIXELS = 50_000_000
MAX_SVG_TAGS = 200_000
MAX_PDF_S = 30
_SUFFIXES = {"PNG": ".png", "JPEG": ".jpg", "MPO": ".jpg", "WEBP": ".webp"}
_SVG = "http://www.w3.org/2000/svg"
_ACTIVE_TAGS = {"script", "foreignObject", "set", "animate", "handler"}
_PX_PER_UNIT = {"": 1, "px": 1, "pt": 96 / 72, "pc": 16, "mm": 96 / 25.4, "cm": 96 / 2.54, "in": 96}


class PlanPicture(NamedTuple):
    content: bytes
    suffix: str
    # Its width and height as it is shown, in any unit.
    size: tuple[float, float]
    pages: int = 1


def picture_from(name: str, content: bytes, page: int = 1) -> PlanPicture:
    head = content[:1024]
    if b"%PDF-" in head:
        picture = _pdf(name, content, page)
    elif head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        picture = _svg(name, content)
    else:
        picture = _raster(name, content)
    if len(picture.content) > MAX_PICTURE_BYTES:
        raise InputError(f"{name}: as a picture it is past the limit of {MAX_PICTURE_BYTES // 10**6} MB")
    return picture


def _raster(name: str, content: bytes) -> PlanPicture:
    too_many = InputError(f"{name} is past the limit of {MAX_PIXELS // 10**6} million pixels; scale it down")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(content), formats=("PNG", "JPEG", "WEBP"))
        if image.width * image.height > MAX_PIXELS:
            raise too_many
        image.load()
        # A phone stores a photograph as the sensor took it, and notes how to turn it.
        sideways = image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8)
    except Image.DecompressionBombError:
        raise too_many from None
    except UnidentifiedImageError:
        raise InputError(f"{name} is not a PNG, JPEG, WebP, SVG or PDF file") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{name} is damaged: {error}") from None
    size = (image.height, image.width) if sideways else image.size
    return PlanPicture(content, _SUFFIXES[image.format or ""], size)


def _svg(name: str, content: bytes) -> PlanPicture:
    """In an image no script runs. They are still removed, for whoever opens the file by itself."""
    if content.count(b"<") > 2 * MAX_SVG_TAGS:
        raise InputError(f"{name} is past the limit of {MAX_SVG_TAGS:,} shapes; export it as a PNG")
    if re.search(rb"""<!ENTITY[^>"']*("[^"]*[&<]|'[^']*[&<]|"[^"]{200}|'[^']{200})""", content):
        raise InputError(f"{name} defines XML entities that could swell; export it as plain SVG")
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{name} is not a valid SVG file: {error}") from None
    if root.tag == "svg":
        root.set("xmlns", _SVG)
    elif root.tag != f"{{{_SVG}}}svg":
        raise InputError(f"{name} is not a PNG, JPEG, WebP, SVG or PDF file")
    for element in root.iter():
        element[:] = [child for child in element if not _is_active(child)]
        for key, value in list(element.items()):
            link = key.endswith("href") and not value.startswith(("#", "data:image/"))
            if link or key.lower().startswith("on"):
                del element.attrib[key]
    size = _fit_viewport(name, root)
    ElementTree.register_namespace("", _SVG)
    ElementTree.register_namespace("xlink", "http://www.w3.org/1999/xlink")
    try:
        return PlanPicture(ElementTree.tostring(root, "utf-8"), ".svg", size)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply; export it as a PNG") from None


def _is_active(element: ElementTree.Element) -> bool:
    return element.tag.rpartition("}")[2] in _ACTIVE_TAGS or "/xhtml}" in element.tag


def _fit_viewport(name: str, root: ElementTree.Element) -> tuple[float, float]:
    """Makes the size agree with the viewBox. Where they differ, so does the way that browsers stretch it."""
    try:
        if not root.get("viewBox"):
            root.set("viewBox", f"0 0 {_pixels(root.get('width', ''))} {_pixels(root.get('height', ''))}")
        _, _, width, height = map(float, root.get("viewBox", "").replace(",", " ").split())
    except (ValueError, KeyError):
        width = height = math.nan
    if not (0 < width < math.inf and 0 < height < math.inf):
        raise InputError(f"{name} does not say how large it is: it needs a viewBox, or a width and a height")
    longest = max(width, height)
    root.attrib |= {"width": f"{2000 * width / longest:g}", "height": f"{2000 * height / longest:g}"}
    root.set("preserveAspectRatio", "none")
    return width, height


def _pixels(length: str) -> float:
    number = length.strip().rstrip("ptxcmin")
    return float(number) * _PX_PER_UNIT[length.strip().removeprefix(number)]


def _pdf(name: str, content: bytes, page: int) -> PlanPicture:
    """In a process of its own, which can be stopped: a small PDF can take hours to draw."""
    command = [sys.executable, "-P", "-m", "radiofix_host.editor.pdf_page", str(page)]
    try:
        done = subprocess.run(command, input=content, capture_output=True, timeout=MAX_PDF_S)
    except subprocess.TimeoutExpired:
        raise InputError(f"{name} takes over {MAX_PDF_S} s to draw; export it as a PNG") from None
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{name} cannot be drawn: {cause or 'it is damaged'}")
    pages, _, png = done.stdout.partition(b"\n")
    return _raster(name, png)._replace(pages=int(pages))
