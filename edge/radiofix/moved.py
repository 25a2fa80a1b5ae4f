"""Keeps a module that has moved importable from its old path, with a DeprecationWarning."""

import importlib
import sys
import warnings
from importlib.machinery import ModuleSpec
from types import ModuleType

# A package's row also covers the modules in it that have no row of their own.
MOVED = {
    "radiofix.core.backscatter": "radiofix.core.radio.backscatter",
    "radiofix.core.counter": "radiofix.core.counting.counter",
    "radiofix.core.frames": "radiofix.core.capture.frames",
    "radiofix.core.framing": "radiofix.core.capture.framing",
    "radiofix.core.geometry": "radiofix.core.site.geometry",
    "radiofix.core.head_count": "radiofix.core.counting.head_count",
    "radiofix.core.link_model": "radiofix.core.radio.link_model",
    "radiofix.core.messages": "radiofix.core.capture.messages",
    "radiofix.core.patch_antenna": "radiofix.core.radio.patch_antenna",
    "radiofix.core.path_loss": "radiofix.core.radio.path_loss",
    "radiofix.core.presence": "radiofix.core.counting.presence",
    "radiofix.core.pseudonyms": "radiofix.core.capture.pseudonyms",
    "radiofix.core.radio_headers": "radiofix.core.capture.radio_headers",
    "radiofix.core.radio_map": "radiofix.core.radio.radio_map",
    "radiofix.core.search": "radiofix.core.mle",
    "radiofix.core.sectors": "radiofix.core.radio.sectors",
    "radiofix.core.seek.belief": "radiofix.core.seek.bayesian",
    "radiofix.core.seek.glimpses": "radiofix.core.seek.obstacle_memory",
    "radiofix.core.windows": "radiofix.core.capture.windows",
    "radiofix.services.calibration": "radiofix.pipeline.calibration",
    "radiofix.services.captures": "radiofix.pipeline.captures",
    "radiofix.services.classic_tracking": "radiofix.pipeline.classic_tracking",
    "radiofix.services.counting": "radiofix.pipeline.counting",
    "radiofix.services.inputs": "radiofix.pipeline.inputs",
    "radiofix.services.ordering": "radiofix.pipeline.ordering",
    "radiofix.services.radios": "radiofix.pipeline.radios",
    "radiofix.services.replay": "radiofix.pipeline.replay",
    "radiofix.services.rfid_antennas": "radiofix.services.rfid.antennas",
    "radiofix.services.rfid_host": "radiofix.services.rfid.host",
    "radiofix.services.seek.thinking": "radiofix.services.seek.planner",
    "radiofix.services.sniffer.alone": "radiofix.services.sniffer.standalone",
    "radiofix.services.tracking": "radiofix.pipeline.tracking",
    "radiofix_host.kit": "radiofix_host.fleet",
    "radiofix_host.planning.studies": "radiofix_host.studies",
    "radiofix_host.seek": "radiofix_host.simulation.flight",
    "radiofix_host.seek.flight": "radiofix_host.simulation.flight.search",
    "radiofix_host.seek.sweep": "radiofix_host.studies.uav",
    "radiofix_host.simulation.building_files": "radiofix_host.simulation.building.files",
    "radiofix_host.simulation.probe_frames": "radiofix_host.simulation.building.probe_frames",
    "radiofix_host.simulation.reader": "radiofix_host.simulation.rfid.reader",
    "radiofix_host.simulation.reader_firmware": "radiofix_host.simulation.rfid.reader_firmware",
    "radiofix_host.simulation.study_floor": "radiofix_host.studies.wifi_floor",
    "radiofix_host.simulation.tags": "radiofix_host.simulation.rfid.tags",
    "radiofix_host.simulation.walking": "radiofix_host.simulation.building.walking",
    "radiofix_host.simulation.wifi_study": "radiofix_host.studies.wifi",
}


def new_name(name: str) -> str | None:
    old = name
    while old and old not in MOVED:
        old = old.rpartition(".")[0]
    return MOVED[old] + name[len(old) :] if old else None


class Aliases:
    """A finder and loader for `sys.meta_path`. The old name and the new give the same module object."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        new = new_name(name)
        if new is None:
            return None
        from importlib.util import find_spec

        return ModuleSpec(name, self) if find_spec(new) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old, new = module.__name__, str(new_name(module.__name__))
        warnings.warn(f"{old} has moved to {new}", DeprecationWarning, stacklevel=2)
        sys.modules[old] = importlib.import_module(new)


def install() -> None:
    # First, or a moved package's own folder would give a second copy of each module in it.
    sys.meta_path.insert(0, Aliases())
