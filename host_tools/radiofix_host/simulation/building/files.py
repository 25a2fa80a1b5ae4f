"""Writes a simulated building in the formats that the other commands read."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from radiofix.formats.output import TableWriter, open_output, tidy
from radiofix.formats.readings import ReadingsWriter
from radiofix.formats.secrets import FILE_NAME, MAX_ENROLLED, new_secrets, save_secrets
from radiofix_host.simulation.building import Building
from radiofix_host.simulation.building.probe_frames import write_captures

TABLES = ("readings.csv", "survey.csv", "positions.truth.csv", "people.truth.csv")


def write_tables(building: Building, folder: Path, every_s: float = 300.0) -> int:
    """Writes TABLES, and gives the number of readings."""
    readings, survey, positions, people = (folder / name for name in TABLES)
    written = 0
    with open_output(readings) as stream:
        writer = ReadingsWriter(stream)
        for reading in building.readings():
            writer.write(reading)
            written += 1
    with open_output(survey) as stream:
        table = TableWriter(stream, ("time", "node", "device", "rssi", "x", "y"))
        for reading, x, y in building.survey():
            table.write(tidy(reading.time), reading.node, reading.device, tidy(reading.rssi), x, y)
    with open_output(positions) as stream:
        table = TableWriter(stream, ("time", "device", "x", "y"))
        for position in building.positions():
            table.write(tidy(position.time), position.device, position.x, position.y)
    with open_output(people) as stream:
        table = TableWriter(stream, ("time", "zone", "people"))
        for time, zone, count in building.people(every_s):
            table.write(tidy(time), zone, tidy(count))
    return written


def write_node_captures(building: Building, folder: Path) -> dict[str, Path]:
    """Writes captures/NODE.pcap and gives their paths by node.

    The secrets beside them enrol the phones that keep their address, so that their tracks have the names
    that the truth has.
    """
    (folder / "captures").mkdir(exist_ok=True)
    nodes = building.site.nodes_of("wifi")
    paths = {node.id: folder / "captures" / f"{quote(node.id, safe=' ')}.pcap" for node in nodes}
    write_captures(building, paths)
    addresses = building.addresses
    names = [phone.name for phone in building.phones if not phone.randomises][:MAX_ENROLLED]
    save_secrets(
        replace(new_secrets(), enrolled={name: addresses[name] for name in names}), folder / FILE_NAME
    )
    return paths
