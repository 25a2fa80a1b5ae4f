"""What the hub sees at one moment. The page, MQTT and the metrics are all made from it."""

from collections.abc import Mapping, Sequence
from typing import Any

from radiofix.core.counting.counter import Count
from radiofix.core.site.geometry import Zone
from radiofix.formats.site import Site
from radiofix.pipeline.health.report import NodeReport
from radiofix.pipeline.occupancy.hours import WHOLE_SITE
from radiofix.services.hub.capacity import CapacityAlerts
from radiofix.services.hub.intake import SenderState
from radiofix.services.hub.pipeline import DOWN_AFTER_S


def people(site: Site, counts: Sequence[Count], alerts: CapacityAlerts, uptime_s: float) -> dict[str, Any]:
    """Each zone, each floor and the whole site. What no node watches is None, and not 0."""
    of_zone = {count.zone: count for count in counts}

    def total(zones: Sequence[Zone]) -> dict[str, Any]:
        watched = [of_zone[zone.id] for zone in zones if zone.id in of_zone]
        return {
            key: round(sum(getattr(count, key) for count in watched), 2) if watched else None
            for key in ("people", "low", "high")
        }

    def unwatched(zones: Sequence[Zone]) -> dict[str, int]:
        return {"unwatched": sum(zone.id not in of_zone for zone in zones)}

    zones = [{"id": zone.id, **total([zone])} for zone in site.zones]
    whole = total(site.zones) | unwatched(site.zones)
    street = {key: getattr(counts[0], key) if counts else None for key in ("outside", "passers_by")}
    return {
        "total": whole
        | street
        | alerts.judge(WHOLE_SITE, whole["people"], uptime_s, bool(whole["unwatched"])),
        "floors": [
            {"id": floor.id, **total(floor.zones), **unwatched(floor.zones)}
            for floor in site.floors
            if floor.id
        ],
        "zones": [zone | alerts.judge(zone["id"], zone["people"], uptime_s) for zone in zones],
    }


def nodes(
    site: Site, senders: Mapping[str, SenderState], reports: Sequence[NodeReport], now: float
) -> list[dict[str, Any]]:
    latest_last = sorted(senders.values(), key=lambda sender: sender.seen_ms)
    sender_of = {node: sender for sender in latest_last for node in sender.nodes}
    report_of = {report.id: report for report in reports}
    health = []
    for node in site.nodes:
        sender, report = (
            sender_of.get(node.id) or SenderState([]),
            report_of.get(node.id) or NodeReport(node.id),
        )
        health.append(
            {
                "id": node.id,
                "online": now - sender.seen_ms / 1000 <= DOWN_AFTER_S,
                "seen": sender.seen_ms / 1000 or None,
                "problem": str(sender.status.get("problem") or ""),
                "fault": report.fault,
                "advice": report.advice,
                "offset_db": report.offset_db,
                "clock_error_s": sender.clock_error_s,
                "status": sender.status,
            }
        )
    return health
