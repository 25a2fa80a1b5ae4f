"""The manual's pages, and the code in them."""

import os
import re
import signal
import subprocess
from contextlib import suppress

from tests.support import BIN, ROOT

GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *GUIDES, *ROOT.glob("boards/**/README.md")])
_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(text, language):
    return [code for tag, code in _FENCED.findall(text) if tag == language]


def prose(text):
    return _FENCED.sub("", text)


def follow(page, folder, programs=BIN):
    """Runs a page's `sh` blocks in one shell, as its reader would, and gives all that they printed."""
    script = "".join(blocks(text_of(page), "sh"))
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    log = folder.with_name(f"{folder.name}.log")
    with log.open("w") as stream:
        options = {"stdin": subprocess.DEVNULL, "stdout": stream, "stderr": stream, "start_new_session": True}
        shell = subprocess.Popen(
            ["bash", "-eo", "pipefail", "-c", script], cwd=folder, env=environment, **options
        )
    try:
        status = shell.wait(600)
    finally:
        # A page may leave a simulator running in the background.
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    printed = log.read_text(encoding="utf-8")
    assert status == 0 and "Traceback" not in printed, printed
    return printed
