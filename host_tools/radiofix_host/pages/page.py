"""One HTML file that needs no network."""

import base64
import io
import json
import warnings
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from radiofix import __version__
from radiofix.formats.output import open_output
from radiofix.formats.text import StrPath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_VECTOR_POINTS = 2000


def data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


class Page:
    """All text given to it is escaped. Only `chart` takes markup, which this package makes."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        self._backgrounds: dict[str, str] = {}

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str, kind: str = "") -> None:
        """`kind` may be lead, note or warning."""
        self._parts.append(f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>")

    def facts(self, facts: Iterable[tuple[str, str]]) -> None:
        """Large figures, each with what it is."""
        tiles = (f"<li><strong>{escape(value)}</strong>{escape(what)}</li>" for value, what in facts)
        self._parts.append(f'<ul class="facts">{"".join(tiles)}</ul>')

    def remarks(self, remarks: Iterable[tuple[str, str]]) -> None:
        """Sentences, each under the name that it is about."""
        items = (f"<dt><bdi>{escape(name)}</bdi></dt><dd>{escape(text)}</dd>" for name, text in remarks)
        self._parts.append(f"<dl>{''.join(items)}</dl>")

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[object]], stacks: bool = False) -> None:
        """A table of up to six columns that `stacks` shows each row as a block on a narrow screen."""

        def row(tag: str, cells: Sequence[object]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

        body = row("th", columns) + "".join(row("td", cells) for cells in rows)
        titles = escape(";".join(f"--c{number}:{json.dumps(name)}" for number, name in enumerate(columns, 1)))
        style = f' class="stacks" style="{titles}"' * stacks
        self._parts.append(f'<div class="table" tabindex="0"><table{style}>{body}</table></div>')

    def chart(self, *markup: str) -> None:
        """Several lie side by side where there is room."""
        self._parts.append(f'<div class="charts{" several" * (len(markup) > 1)}">{"".join(markup)}</div>')

    def background(self, url: str) -> str:
        """The class that shows a picture, which the file then holds only once."""
        return self._backgrounds.setdefault(url, f"picture-{len(self._backgrounds)}")

    def figure(self, figure: "Figure", description: str) -> None:
        """A matplotlib figure. Its text stays text, since matplotlib's own font lacks most scripts."""
        import matplotlib

        for axes in figure.axes:
            for marks in axes.collections:
                marks.set_rasterized(len(marks.get_offsets()) > _MOST_VECTOR_POINTS)  # type: ignore[arg-type]
        image = io.BytesIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure.savefig(image, format="svg", metadata={"Date": None})
        source = data_url("image/svg+xml", image.getvalue())
        self._parts.append(
            f'<div class="plot-image" tabindex="0"><img alt="{escape(description)}" src="{source}"></div>'
        )

    def save(self, path: StrPath | None) -> None:
        style = Path(__file__).with_name("page.css").read_text()
        style += "".join(f".{name}{{background-image:url({url})}}" for url, name in self._backgrounds.items())
        body = "\n".join(self._parts)
        with open_output(path) as stream:
            stream.write(
                '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
                '<meta name="viewport" content="width=device-width, initial-scale=1">'
                f"<title>{self._title}</title><style>{style}</style>\n{body}\n"
                f"<footer>radiofix {__version__}</footer></html>\n"
            )
