"""Writes a simulated building in the formats that the other commands read."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from radiofix.formats.output import TableWriter, open_output, tidy
from radiofix.formats.readings import ReadingsWriter
from radiofix.formats.secrets import FILE_NAME, MAX_ENROLLED, new_secrets, save_secrets
from radiofix_host.simulation.building import Building
from radiofix_host.simulation.building.probe_frames import write_captures
from radiofix_host.terminal import Show, stage

TABLES = ("readings.csv", "survey.csv", "positions.truth.csv", "people.truth.csv")


def write_tables(
    building: Building, folder: Path, every_s: float = 300.0, show: Show = lambda done: None
) -> int:
    """Writes TABLES, and gives the number of readings."""
    readings, survey, positions, people = (folder / name for name in TABLES)
    written, columns = 0, None if building.site.lists_floors else -1
    with open_output(readings) as stream:
        writer = ReadingsWriter(stream)
        for reading in building.readings(stage(show, 0, 0.7)):
            writer.write(reading)
            written += 1
    with open_output(survey) as stream:
        table = TableWriter(stream, ("time", "node", "device", "rssi", "x", "y", "floor")[:columns])
        for row in building.survey(stage(show, 0.7, 0.95)):
            reading, x, y = row
            table.write(
                *(tidy(reading.time), reading.node, reading.device, tidy(reading.rssi), x, y, row.floor)[
                    :columns
                ]
            )
    with open_output(positions) as stream:
        table = TableWriter(stream, ("time", "device", "x", "y", "floor")[:columns])
        for position in building.positions():
            table.write(
                *(tidy(position.time), position.device, position.x, position.y, position.floor)[:columns]
            )
    with open_output(people) as stream:
        table = TableWriter(stream, ("time", "zone", "people"))
        for time, zone, count in building.people(every_s):
            table.write(tidy(time), zone, tidy(count))
    return written


def write_node_captures(building: Building, folder: Path, show: Show = lambda done: None) -> dict[str, Path]:
    """Writes captures/NODE.pcap and gives their paths by node.

    The secrets beside them enrol the phones that keep their address, so that their tracks have the names
    that the truth has.
    """
    (folder / "captures").mkdir(exist_ok=True)
    nodes = building.site.nodes_of("wifi")
    paths = {node.id: folder / "captures" / f"{quote(node.id, safe=' ')}.pcap" for node in nodes}
    write_captures(building, paths, show)
    addresses = building.addresses
    names = [device.name for device in building.tracked if device.kind == "wifi"][:MAX_ENROLLED]
    enrolled = {name: addresses[name] for name in names}
    # Pseudonyms change just before the start, and so not within the first day.
    hour = int(building.start // 3600 - 1) % 24
    save_secrets(replace(new_secrets(), enrolled=enrolled, key_change_hour_utc=hour), folder / FILE_NAME)
    return paths
