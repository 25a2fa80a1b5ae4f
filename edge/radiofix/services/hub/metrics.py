"""The hub's view as Prometheus metrics."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from radiofix.pipeline.health.report import FAULTS

# Name -> the view's key, and the help text.
_PEOPLE = {
    "people": ("people", "People there now"),
    "people_low": ("low", "Lower end of the 90% interval"),
    "people_high": ("high", "Upper end of the 90% interval"),
}
_CAPACITY = {
    "capacity": ("capacity", "The most people that it should hold"),
    "over_capacity": ("over_capacity", "1 while its capacity alert is on"),
}
_STREET = {
    "people_outside": ("outside", "People heard beyond the bounds"),
    "passers_by_per_hour": ("passers_by", "People who walk past in an hour"),
}
_NODE = {
    "up": ("up", "1 if the node is connected and listening"),
    "last_seen_timestamp_seconds": ("seen", "When its last message came"),
    "clock_error_seconds": ("clock_error_s", "Its own clock less the hub's"),
    "offset_db": ("offset_db", "How much too loud it reads"),
    "frames_per_second": ("frames_per_s", "Frames that it hears"),
    "spool_windows": ("spool_windows", "Windows that wait on the node"),
    "spool_dropped_windows": ("spool_dropped", "Windows that it has dropped for lack of room"),
}
_MODEL = {"learned_timestamp_seconds": ("learned_at", "When the hub last learned a better one")}
_GAUGES = {
    "lag_seconds": ("lag_s", "Age of the end of the last window that was counted"),
    "tracks": ("tracks", "Devices being tracked"),
    "database_bytes": ("database_bytes", "Space in use in the database"),
    "storing": ("storing", "0 while the database cannot be written"),
    "history_settled": ("settled", "0 while late data waits to be counted"),
}
_COUNTERS = {
    "messages": ("messages", "Messages accepted"),
    "windows_stored": ("windows_stored", "Windows stored"),
    "repairs": ("repairs", "Replays of history after late data or a restart"),
}
_BY_REASON = {
    "messages_dropped": ("dropped", "Messages dropped"),
    "windows_dropped": ("dropped_windows", "Windows dropped"),
}


def _gauges(
    group: str, table: dict[str, tuple[str, str]], entries: list[dict[str, Any]], labels: list[str]
) -> Iterator[Metric]:
    """What is unknown has no sample."""
    for name, (key, text) in table.items():
        gauge = GaugeMetricFamily(f"radiofix_{group}_{name}", text, labels=labels)
        for entry in entries:
            if isinstance(entry.get(key), int | float):
                gauge.add_metric([entry["id"] for _ in labels], entry[key])
        yield gauge


class _ViewCollector(Collector):
    def __init__(self, view: Callable[[], dict[str, Any]]) -> None:
        self._view = view

    def collect(self) -> Iterator[Metric]:
        view = self._view()
        nodes = [
            node["status"] | node | {"up": node["online"] and not node["problem"]} for node in view["nodes"]
        ]
        yield from _gauges("site", _PEOPLE | _CAPACITY | _STREET, [view["total"]], [])
        yield from _gauges("floor", _PEOPLE, view["floors"], ["floor"])
        yield from _gauges("zone", _PEOPLE | _CAPACITY, view["zones"], ["zone"])
        yield from _gauges("node", _NODE, nodes, ["node"])
        faults = GaugeMetricFamily(
            "radiofix_node_fault", "1 for the fault that it has", labels=["node", "fault"]
        )
        for node, fault in product(nodes, FAULTS):
            faults.add_metric([node["id"], fault], node["fault"] == fault)
        yield faults
        yield from _gauges("model", _MODEL, [view["learning"]], [])
        for family, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for name, (key, text) in table.items():
                yield family(f"radiofix_{name}", text, view["hub"][key])
        for name, (key, text) in _BY_REASON.items():
            counter = CounterMetricFamily(f"radiofix_{name}", text, labels=["reason"])
            for reason, count in view["hub"][key].items():
                counter.add_metric([reason], count)
            yield counter


def registry_of(view: Callable[[], dict[str, Any]]) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_ViewCollector(view))
    ProcessCollector(registry=registry)
    return registry
