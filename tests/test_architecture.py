"""The rules of docs/architecture.md."""

import ast
from collections import defaultdict

import pytest

from tests.support import ROOT

MAX_LINES = 400
PACKAGES = {
    "radiofix": "edge/radiofix",
    "radiofix_host": "host_tools/radiofix_host",
    "radiofix_boards": "boards",
}
# From the bottom. A module may import from its own layer and from those below it.
LAYERS = (
    ("radiofix.core",),
    ("radiofix", "radiofix.errors", "radiofix.moved"),
    ("radiofix.formats",),
    ("radiofix.drivers",),
    ("radiofix.pipeline",),
    ("radiofix.services",),
    ("radiofix.commands", "radiofix.cli", "radiofix.dispatch", "radiofix.options"),
    ("radiofix_boards",),
    ("radiofix_host",),
)
# Of MicroPython's own modules, those that do no I/O and know no clock or thread.
MICROPYTHON = {"array", "binascii", "collections", "hashlib", "heapq", "json", "math", "struct"}
# The one file, or files, that may use each library.
HOMES = {
    "csv": {"radiofix.formats.header", "radiofix.formats.output"},
    "pickle": {"radiofix.services.hub.checkpoints", "radiofix.pipeline.ordering"},
    "paho": {"radiofix.drivers.mqtt"},
    "amqtt": {"radiofix.drivers.broker"},
    "pymavlink": {"radiofix.drivers.mavlink"},
}


def imports_in(node, at_run_time=False):
    """Full names, also of the imports within functions."""
    if isinstance(node, ast.Import):
        yield from (each.name for each in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        yield from (f"{node.module}.{each.name}" for each in node.names)
    for_types = at_run_time and isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from imports_in(child, at_run_time)


def layer_of(name):
    top, second, *_ = [*name.split("."), ""]
    wanted = f"{top}.{second}" if top == "radiofix" and second not in ("", "__version__") else top
    return [wanted in layer for layer in LAYERS].index(True)


def upward_imports(module, tree):
    ours = [name for name in imports_in(tree) if name.split(".")[0] in PACKAGES]
    return [f"{module} imports {name}" for name in ours if layer_of(name) > layer_of(module)]


def unportable_parts(module, tree):
    allowed = MICROPYTHON | ({"ulab", "numpy"} if module == "radiofix.core.arrays" else set())
    outside = [name for name in imports_in(tree, at_run_time=True) if not name.startswith("radiofix.core.")]
    found = [name for name in outside if name.split(".")[0] not in allowed]
    calls = {ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return [f"{module} uses {name}" for name in (*found, *calls & {"open", "print", "input", "__import__"})]


@pytest.fixture(scope="module")
def modules():
    return {
        ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(
            ".__init__"
        ): ast.parse(path.read_bytes())
        for package, folder in PACKAGES.items()
        for path in (ROOT / folder).rglob("*.py")
    }


def test_imports_go_one_way(modules):
    assert {layer_of(name) for name in modules} == set(range(len(LAYERS)))
    assert [fault for each in modules.items() for fault in upward_imports(*each)] == []


def test_the_core_needs_only_micropython(modules):
    core = [(name, tree) for name, tree in modules.items() if layer_of(name) == 0]
    assert [fault for each in core for fault in unportable_parts(*each)] == []


@pytest.mark.parametrize(
    ("check", "module", "source"),
    [
        (upward_imports, "radiofix.formats.site", "def late():\n from radiofix import drivers"),
        (upward_imports, "radiofix.services.hub", "import radiofix_host.drawing"),
        (upward_imports, "radiofix.core.tracker", "from radiofix.errors import InputError"),
        (unportable_parts, "radiofix.core.tracker", "import numpy"),
        (unportable_parts, "radiofix.core.tracker", "if TYPE_CHECKING: import typing\nelse: import time"),
        (unportable_parts, "radiofix.core.tracker", "open('log')"),
    ],
)
def test_the_checks_can_fail(check, module, source):
    assert len(check(module, ast.parse(source))) == 1


def test_libraries_stay_at_home(modules):
    users = defaultdict(set)
    for module, tree in modules.items():
        for name in imports_in(tree):
            users[name.split(".")[0]].add(module)
    assert {library: users[library] for library in HOMES} == HOMES


def test_no_file_is_too_long():
    folders = (*PACKAGES.values(), "bench", "tests")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*")]
    code = [path for path in files if path.suffix in (".py", ".js", ".mjs", ".css", ".html", ".sh")]
    assert [path for path in code if path.read_bytes().count(b"\n") > MAX_LINES] == []
