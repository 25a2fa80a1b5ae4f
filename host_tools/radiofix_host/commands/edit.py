"""Draws a site over its floor plan, in a browser. It listens on this computer only, and needs no internet.

Drop in a plan, click two points and type their distance. Then draw the bounds, zones and walls, and place the
nodes while the predicted error follows them. A site file that does not exist is made, with its secrets.
Saving keeps your comments, and never overwrites a file that has changed meanwhile.

Example:
  radiofix edit shop/site.toml
"""

import argparse
import logging
import os
import signal
import tempfile
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.model import load_model
from radiofix.formats.picture import MEDIA_TYPES
from radiofix.formats.secrets import FILE_NAME as SECRETS_NAME

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="the site file, or its folder; it need not exist yet")
    options.add_model(parser)
    parser.add_argument(
        "--port", type=options.integer(0, 65535), default=0, help="the port to listen on; default: a free one"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def run(args: argparse.Namespace) -> int:
    from radiofix.pipeline.radios import check_model
    from radiofix_host.editor.pictures import Pictures
    from radiofix_host.editor.server import EditorServer
    from radiofix_host.editor.site_file import SiteFile

    path, model = _site_path(Path(args.site)), load_model(args.model)
    with tempfile.TemporaryDirectory(prefix="radiofix-edit-") as scratch:
        pictures = Pictures(path.parent, Path(scratch))
        file = SiteFile(path, pictures)
        check_model(file.site(file.open()["draft"]), model)
        try:
            server = EditorServer(args.port, file, pictures, model)
        except OSError as error:
            raise InputError(f"port {args.port}: {error.strerror}; choose another with --port") from None
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with server, suppress(KeyboardInterrupt):
            log.info("editing %s%s; Ctrl-C ends it", path, "" if path.exists() else ", which is new")
            # The page shows what the planner would say here.
            logging.getLogger("radiofix_host.planning").setLevel(logging.WARNING)
            print(server.url, flush=True)
            if not args.no_browser:
                threading.Thread(target=_open_browser, args=[server.url], daemon=True).start()
            server.serve_forever()
    return 0


def _site_path(place: Path) -> Path:
    if place.is_dir() or not (place.suffix or place.exists()):
        return place / "site.toml"
    if place.name.lower() == SECRETS_NAME or place.suffix.lower() in (*MEDIA_TYPES, ".pdf"):
        raise InputError(f"{place}: give a site file, such as site.toml; a plan is dropped into the page")
    return place


def _open_browser(url: str) -> None:
    with suppress(webbrowser.Error):
        browser = webbrowser.get()
        # A browser of the terminal, such as lynx, would take it over and cannot draw.
        if type(browser) not in (webbrowser.GenericBrowser, webbrowser.Elinks) or "BROWSER" in os.environ:
            browser.open(url)
