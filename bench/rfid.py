"""**Real reads.** An Impinj R420 with four corner antennas in a room 4.6 m square (Rozenboom and Nye,
crozenboom/RFID-Locate-main). The model is calibrated on 32 spots and scored on 32 others.

**Simulation.** `examples/rfid-corner.toml` with 1 dB of noise: the RMSE of 60 trials at each of 1,500 evenly
spread places, and the Cramér-Rao bound there. Medians are over the whole floor, an uncovered place counting
as infinite. The likelihood's mean can go below the bound, since it is biased and knows the floor's edges.

**Load.** `radiofix-edge rfid` reads `radiofix simulate reader` over loopback for 20 s. Processor time
includes start-up, and peak memory is the whole process's. The peer is sllurp's own client, which only
decodes the same stream and locates nothing.
"""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench.measure import BIN, ROOT, Figure, data, run

TITLE = "RFID"

_CORNER = ROOT / "examples/rfid-corner.toml"
_LOAD_S = 20
_LOAD_TAGS = 500
_LOAD_READS_PER_S = 1000
_PEER = """
import sys, time
from sllurp.llrp import LLRPReaderClient, LLRPReaderConfig
fields = {"EnableAntennaID": True, "EnablePeakRSSI": True, "EnableChannelIndex": True}
settings = {"antennas": [1, 2, 3, 4], "tx_power": 65, "session": 0, "tag_content_selector": fields}
client = LLRPReaderClient("127.0.0.1", int(sys.argv[1]), LLRPReaderConfig(settings))
client.llrp.getROSpec()["ROReportSpec"]["N"] = 1
reads = [0]
client.add_tag_report_callback(lambda _, tags: reads.__setitem__(0, reads[0] + len(tags)))
client.connect()
time.sleep(float(sys.argv[2]))
client.disconnect(5)
print(reads[0])
"""


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _real_reads(Path(folder))
        yield from _against_the_bound()
        yield from _load(Path(folder))


def _real_reads(folder: Path) -> Iterator[Figure]:
    room = data("room-rfid")
    site, model, fixes = room / "site.toml", folder / "model.json", folder / "fixes.csv"

    def score(*arguments: object) -> dict[str, float]:
        run("radiofix", "track", site, room / "spots.csv", *arguments, "-o", fixes)
        return json.loads(run("radiofix", "score", site, fixes, room / "spots.truth.csv", "--json").stdout)

    run("radiofix", "calibrate", site, room / "survey.csv", "-o", model)
    ours, classic = score("--model", model), score("--model", model, "--tracker", "imm")
    command = "radiofix calibrate, track, score"
    peer = f"the dissertation's chapter 4 chain: {classic['mean_m']:.2f} m"
    mean_m, within = ours["mean_m"], ours["within_radius"]
    yield Figure("Real reads: mean error", f"{mean_m:.2f} m", "≤ 0.80 m", mean_m <= 0.8, peer, command)
    yield Figure("Real reads: truth within `radius_m`", f"{within:.0%}", "≥ 80%", within >= 0.8, "", command)
    yield Figure("Real reads: mean error with no survey", f"{score()['mean_m']:.2f} m")


def _against_the_bound() -> Iterator[Figure]:
    from radiofix.formats.site import load_site
    from radiofix.pipeline.radios import formula_model
    from radiofix_host.planning.bound import bounds, quantile, scattered
    from radiofix_host.planning.trials import estimator_rmse

    model = formula_model(load_site(_CORNER), "rfid")
    x, y = scattered(model.floor, 1500)
    bound_m = quantile(bounds(model, x, y).bound_m, 0.5)
    peer = f"the median bound: {bound_m:.3f} m"
    for name, mean in (("mean", True), ("peak (maximum likelihood)", False)):
        rmse_m = quantile(estimator_rmse(model, x, y, trials=60, mean=mean), 0.5)
        measured, met = f"{rmse_m:.3f} m, {rmse_m / bound_m:.2f}× the bound", rmse_m <= 1.2 * bound_m
        yield Figure(f"Simulation: median RMSE of the likelihood's {name}", measured, "≤ 1.2×", met, peer)


def _load(folder: Path) -> Iterator[Figure]:
    site = ROOT / "examples/rfid-room.toml"
    options = ["--port=0", f"--tags={_LOAD_TAGS}", f"--rate={_LOAD_READS_PER_S}"]
    line = [str(BIN / "radiofix"), "simulate", "reader", str(site), *options]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as reader:
        try:
            assert reader.stdout
            node = reader.stdout.readline().strip()
            ours = run("radiofix-edge", "rfid", site, "--node", node, "--seconds", _LOAD_S, "--state", folder)
            peer = run("python", "-c", _PEER, node.rpartition(":")[2], _LOAD_S)
        finally:
            reader.terminate()
    rate = json.loads((folder / "rfid.status.json").read_text())["frames_per_s"]
    fixes = ours.stdout.splitlines()[1:]
    # A busy machine can overrun the time that was asked for.
    read_s = float(fixes[-1].split(",")[0]) - float(fixes[0].split(",")[0])
    tags = len({fix.split(",")[1] for fix in fixes})
    command = f"radiofix-edge rfid, against radiofix simulate reader {' '.join(options[1:])}"
    yield Figure(
        "Load: what was handled",
        f"{rate:,.0f} reads/s from {tags} tags, {len(fixes) / read_s:.0f} fixes/s",
        f"{_LOAD_READS_PER_S:,} reads/s from {_LOAD_TAGS} tags",
        rate >= 0.97 * _LOAD_READS_PER_S and tags == _LOAD_TAGS and len(fixes) >= 0.95 * tags * read_s,
        f"sllurp alone: {int(peer.stdout) / _LOAD_S:,.0f} reads/s",
        command,
    )
    cores = ours.cpu_s / read_s
    peer_cores = peer.cpu_s / _LOAD_S
    beside = f"sllurp alone: {peer_cores:.2f} ({cores / peer_cores:.1f}×)"
    yield Figure("Load: share of one core", f"{cores:.2f}", "< 0.5", cores < 0.5, beside, command)
    beside = f"sllurp alone: {peer.peak_mb:.0f} MB ({ours.peak_mb / peer.peak_mb:.1f}×)"
    yield Figure("Load: peak memory", f"{ours.peak_mb:.0f} MB", "< 80 MB", ours.peak_mb < 80, beside, command)
