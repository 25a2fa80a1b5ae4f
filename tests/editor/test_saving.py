"""What a save does to the site file, and what the editor refuses."""

import copy
import http.client
import json
import os
import tomllib
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.picture import picture_of
from radiofix.formats.site import load_site
from radiofix_host.editor import predictions
from radiofix_host.editor.pictures import Pictures
from radiofix_host.editor.site_file import Conflict, SiteFile
from radiofix_host.site_text import rewrite
from tests.editor.rig import Editor, Sheet
from tests.support import ROOT, radiofix

SITE = """\
# The library.
bounds = [ 0, 0, 30, 20.0 ]  # measured with a tape
walls = [
  [10, 0, 10, 8],  # brick
  [20, 0, 20, 8],  # glass
]

# By the door.
[[nodes]]
id = 'door'
position = [1, 1, 2.5]  # on a shelf
offset_db = 3

[[nodes]]
# Borrowed.
id = "desk"
position = [15, 18, 2.5]

# The hub.
[hub]
background = "old.png"  # from the landlord
keep_days = 3
"""


@pytest.fixture
def opened(tmp_path):
    def open_text(text=SITE):
        (tmp_path / "scratch").mkdir(exist_ok=True)
        (tmp_path / "site.toml").write_bytes(text.encode())
        pictures = Pictures(tmp_path, tmp_path / "scratch")
        file = SiteFile(tmp_path / "site.toml", pictures)
        state = file.open()
        return file, json.loads(json.dumps(state["draft"])), state["stamp"], pictures

    return open_text


def dropped(pictures, folder, name="plan.png"):
    content = Sheet(4, (1, 1, 1, 1)).save(folder / "scratch/sheet.png").read_bytes()
    return pictures.take(name, content, 1) | {"bounds": [-2, -2, 34, 22]}


@pytest.mark.parametrize(
    "path",
    [*ROOT.glob("examples/*.toml"), ROOT / "tests/formats/version_1/site.toml"],
    ids=lambda path: path.stem,
)
def test_a_save_with_no_change_changes_no_byte(opened, path):
    file, draft, stamp, _ = opened(path.read_text())
    file.save(draft, stamp)
    assert file.path.read_text() == path.read_text()


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_save_changes_only_what_was_edited(opened, newline):
    file, draft, stamp, _ = opened(SITE.replace("\n", newline))
    file.path.chmod(0o640)
    draft["nodes"][0]["position"][0] = 2.25
    del draft["nodes"][1], draft["floors"][0]["walls"][0]
    file.save(draft, stamp)
    wanted = SITE.replace("[1, 1,", "[2.25, 1,").replace("  [10, 0, 10, 8],  # brick\n", "")
    wanted = wanted.replace(
        '[[nodes]]\n# Borrowed.\nid = "desk"\nposition = [15, 18, 2.5]\n\n', "# Borrowed.\n"
    )
    assert file.path.read_bytes().decode() == wanted.replace("\n", newline)
    assert file.path.stat().st_mode & 0o777 == 0o640


def test_a_new_floor_inherits_neither_walls_nor_picture(opened, tmp_path):
    file, draft, stamp, pictures = opened()
    ground = draft["floors"][0] | {"id": "ground", "picture": dropped(pictures, tmp_path)}
    draft["floors"] = [ground, ground | {"id": "loft", "elevation": 3, "walls": [], "picture": None}]
    draft["nodes"] = [node | {"floor": "ground"} for node in draft["nodes"]]
    stamp = file.save(draft, stamp)["stamp"]
    site = load_site(file.path)
    assert [len(floor.walls) for floor in site.floors] == [2, 0]
    assert [picture_of(site, floor) for floor in site.floors] == [
        (tmp_path / "plan.png", (-2, -2, 34, 22), "image/png"),
        None,
    ]
    assert site.hub.keep_days == 3 and not site.hub.background and site.node("door").offset_db == 3

    draft = file.open()["draft"]
    draft["floors"][0]["bounds"] = [0, 0, 25, 20]
    file.save(draft, stamp)
    assert [floor.width for floor in load_site(file.path).floors] == [25, 30]


def test_a_refused_save_leaves_the_folder_as_it_was(opened, tmp_path):
    file, draft, stamp, pictures = opened()
    draft["floors"][0]["picture"] = dropped(pictures, tmp_path)
    before = set(tmp_path.iterdir())
    twins = copy.deepcopy(draft)
    twins["nodes"][1]["id"] = "door"
    with pytest.raises(InputError, match="two nodes have the id 'door'"):
        file.save(twins, stamp)
    # The same size and the same time: only the content tells.
    times = file.path.stat()
    file.path.write_text(SITE.replace("tape", "rule"))
    os.utime(file.path, ns=(times.st_atime_ns, times.st_mtime_ns))
    with pytest.raises(Conflict):
        file.save(draft, stamp)
    assert set(tmp_path.iterdir()) == before and "rule" in file.path.read_text()


def test_a_dropped_plan_replaces_no_file_and_stays_in_the_folder(opened, tmp_path):
    file, draft, stamp, pictures = opened()
    (tmp_path / "plan.png").write_text("another")
    draft["floors"][0]["picture"] = dropped(pictures, tmp_path, "../plan.jpg")
    file.save(draft, stamp)
    assert (load_site(file.path).floor.picture, (tmp_path / "plan.png").read_text()) == (
        "plan-2.png",
        "another",
    )


@given(
    st.lists(st.booleans(), min_size=2, max_size=2), st.lists(st.integers(0, 4), max_size=3), st.booleans()
)
def test_any_entries_can_be_added_and_removed_and_comment_lines_stay(keep, new_places, crowded):
    text = SITE.replace("\n\n", "\n").rstrip() if crowded else SITE
    document = tomllib.loads(text)
    entries = [(index, entry) for index, entry in enumerate(document["nodes"]) if keep[index]]
    for place in new_places:
        entries.insert(place, (None, {"id": f'"[#{len(entries)}', "position": [place, 0, 0]}))
    document["nodes"] = [entry for _, entry in entries]
    written = rewrite(text, document, {"nodes": [index for index, _ in entries]})
    assert {"nodes": []} | tomllib.loads(written) == document
    comments = [[line for line in each.splitlines() if line.startswith("#")] for each in (text, written)]
    assert comments[0] == comments[1]


def test_placing_keeps_to_one_floor_and_one_radio(opened):
    place = 'floor = "a", position = [1, 1, 2]'
    nodes = f'[{{id = "w", {place}}}, {{id = "b", kind = "ble", {place}}}]'
    floors = '[{id = "a", elevation = 0}, {id = "b", elevation = 3}]'
    file, draft, *_ = opened(f"bounds = [0, 0, 9, 9]\nnodes = {nodes}\nfloors = {floors}")
    wish = {"count": 2, "keep": False, "on_walls": True}
    placed = predictions.placed(file.site(draft), Model(), "ble", "b", wish, lambda share: None)["nodes"]
    assert [(node["kind"], node["floor"]) for node in placed] == [("ble", "b")] * 2


def test_the_server_answers_only_its_own_address_and_refuses_a_large_plan_unread(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    with Editor(tmp_path) as editor:
        address = urlsplit(editor.url)
        assert address.hostname == "127.0.0.1"
        for url, status in (
            (f"http://{address.netloc}/", 403),
            (f"{editor.url}page/../site.toml", 404),
            (f"{editor.url}picture/7", 404),
        ):
            with pytest.raises(urllib.error.HTTPError, match=str(status)):
                urllib.request.urlopen(url)
        connection = http.client.HTTPConnection(address.netloc, timeout=20)
        connection.request(
            "POST", f"{address.path}picture?name=a.png", headers={"Content-Length": str(10**10)}
        )
        assert "past the limit of 20 MB" in json.load(connection.getresponse())["error"]
        assert "not understood" in editor.ask("save", {"draft": []})["error"]
        draft, _ = editor.open()
        assert "No such file" in draft["floors"][0]["picture"]["problem"]
        taken = radiofix("edit", tmp_path, "--no-browser", "--port", address.port, status=2)
        assert "choose another with --port" in taken.stderr


def test_what_is_no_site_file_is_refused(tmp_path):
    (tmp_path / "site.toml").write_text("bounds = [0, 0]")
    assert "bounds must be" in radiofix("edit", tmp_path, status=2).stderr
    assert (
        "a plan is dropped into the page"
        in radiofix("edit", Sheet().save(tmp_path / "plan.png"), status=2).stderr
    )
