"""Chapter 2: four RFID antennas in the room, by placement, angle, power and configuration.

Where the link model departs from the print, and why:
- (2.2), (2.9) and (2.10) take 20 log10 of a power, and then no tag is ever read. It is 10 log10 here.
- α is θ + asin(H/d), not θ − asin(H/d), since a smaller θ must point the beam down.
- (2.6) and (2.26) to (2.28) do not follow from (2.5), so the gradients are taken from that.
- An antenna has a back (`front_to_back_db`) and nulls 40 dB deep. Past 45° of tilt it turns as a rigid body.
- Tags wake at the −20 dBm of (2.11), not the −18 dBm of table 2.2. The fitted μ|Γ|² goes with that value.
- P is called EIRP, yet is multiplied by the gain. Here it is the power at the port.
- The array placement has no coordinates. It is evenly spaced, at 1, 3, 5 and 7 m along one wall.

The text's shares for figures 2.7 and 2.8 seem to swap the side and corner placements: 97% within 1 m is more
than the side placement covers. They are listed as printed.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import product
from statistics import fmean

from radiofix.core.site.geometry import Node
from radiofix.formats.sections.rfid import RfidSettings
from radiofix.formats.site import Site
from radiofix_host.studies.room import ESTIMATORS, ROOM, SIGMA_DB, Case, Row

TITLE = "Chapter 2: RFID coverage and accuracy"
NOTE = (
    "One constant is fitted, to the printed coverage: the tag's backscatter μ|Γ|² = 0.006. The text's shares "
    "for figures 2.7 and 2.8 seem to swap side and corner; they stand here as printed."
)
PLACES = 233
# x, y and azimuth. The text gives no coordinates for the array.
PLACEMENTS = {
    "side": [(4, 0, 90), (8, 4, 180), (4, 8, 270), (0, 4, 0)],
    "corner": [(0, 0, 45), (8, 0, 135), (8, 8, 225), (0, 8, 315)],
    "array": [(1, 0, 90), (3, 0, 90), (5, 0, 90), (7, 0, 90)],
}
# The downtilt is 90° − θ.
DOWNTILTS = {"π/4": 45, "π/3": 30, "π/2": 0}
FIGURE_OF_ANGLE = {"π/4": "2.6", "π/3": "2.7", "π/2": "2.8"}
MODES = ("monostatic", "bistatic")
POWERS_MW = range(1000, 3001, 200)
SIDE_AND_CORNER = ("side", "corner")

# Mode, placements, angles, powers, and the printed coverage averaged over them.
_COVERAGE: list[tuple[str, Collection[str], Collection[str], Sequence[int], float]] = [
    ("monostatic", ["side"], ["π/4"], [1000], 21),
    ("bistatic", ["side"], ["π/4"], [1000], 50),  # "above 50%"
    ("monostatic", SIDE_AND_CORNER, DOWNTILTS, [1000], 17.8),
    ("monostatic", SIDE_AND_CORNER, DOWNTILTS, [3000], 46.2),
    ("bistatic", SIDE_AND_CORNER, DOWNTILTS, [1000], 56.4),
    ("bistatic", SIDE_AND_CORNER, DOWNTILTS, [3000], 80.2),
    ("bistatic", ["corner"], ["π/4"], [1000], 29),
    ("bistatic", ["corner"], ["π/3"], [1000], 78),
    ("bistatic", ["corner"], ["π/2"], [1000], 78),
    ("bistatic", ["corner"], DOWNTILTS, POWERS_MW, 85),
    ("bistatic", ["side"], DOWNTILTS, POWERS_MW, 59.4),
    ("monostatic", ["corner"], DOWNTILTS, POWERS_MW, 27),
    ("monostatic", ["side"], DOWNTILTS, POWERS_MW, 38.9),
]
# Bistatic medians in metres: the bound's, and the estimator's.
_MEDIANS = {
    ("side", "π/4", 1200): (1.07, None),
    ("side", "π/4", 1600): (None, 1.26),
    ("side", "π/4", 3000): (0.72, 0.76),
    ("corner", "π/4", 1400): (0.61, 0.73),
    ("corner", "π/4", 3000): (0.43, 0.45),
    ("side", "π/3", 1000): (1.21, 1.71),
    ("side", "π/3", 3000): (0.51, 0.78),
    ("corner", "π/3", 1000): (0.32, 0.63),
    ("corner", "π/3", 3000): (0.30, 0.34),
    ("side", "π/2", 1000): (0.89, 1.23),
    ("side", "π/2", 3000): (0.25, 0.52),
    ("corner", "π/2", 1000): (0.11, 0.67),
    ("corner", "π/2", 3000): (0.09, 0.33),
}
# Per cent within 1 m at 3000 mW: the monostatic bound and estimator, then the bistatic ones.
_WITHIN_1M = {
    ("side", "π/4"): (31, 26, 59, 53),
    ("corner", "π/4"): (26, 19, 92, 76),
    ("side", "π/3"): (44, 33, 97, 84),
    ("corner", "π/3"): (44, 41, 58, 51),
    ("side", "π/2"): (44, 35, 97, 82),
    ("corner", "π/2"): (63, 47, 70, 56),
    ("array", "π/4"): (None, 46, None, 60),
    ("array", "π/3"): (61, 59, 77, 74),
    ("array", "π/2"): (76, 70, 92, 85),
}
ROWS = len(_COVERAGE) + sum(
    value is not None for values in (*_MEDIANS.values(), *_WITHIN_1M.values()) for value in values
)

Cases = Callable[[str, str, str, int], Case]


def room_site(mode: str, placement: str, angle: str, power_mw: int) -> Site:
    """Table 2.2."""
    nodes = tuple(
        Node(f"reader/{port}", x, y, 2.0, "rfid", azimuth, DOWNTILTS[angle])
        for port, (x, y, azimuth) in enumerate(PLACEMENTS[placement], 1)
    )
    radio = RfidSettings(
        frequency_mhz=865.7,
        power_mw=power_mw,
        bistatic=mode == "bistatic",
        backscatter=0.006,
        tag_sensitivity_dbm=-20,
        reader_sensitivity_dbm=-75,
        sigma_db=SIGMA_DB,
    )
    return Site(placement, ROOM, nodes, rfid=radio)


def coverage_rows(case: Cases) -> Iterator[Row]:
    for mode, placements, angles, powers, printed in _COVERAGE:
        ours = fmean(case(mode, *layout).coverage() for layout in product(placements, angles, powers))
        angle = "all θ" if len(angles) > 1 else f"θ = {next(iter(angles))}"
        power = "all powers" if len(powers) > 1 else f"{powers[0]} mW"
        what = f"coverage, {mode}, {' and '.join(placements)}, {angle}, {power}"
        yield Row(
            "2.3" if (placements, angles) == (["side"], ["π/4"]) else "2.4", what, printed, 100 * ours, "%"
        )


def rows(case: Cases) -> Iterator[Row]:
    yield from coverage_rows(case)
    for (placement, angle, power), medians in _MEDIANS.items():
        for of, printed in zip(ESTIMATORS, medians, strict=True):
            if printed:
                what = f"{of}'s median, bistatic, {placement}, θ = {angle}, {power} mW"
                ours = case("bistatic", placement, angle, power).median_m(of)
                yield Row(FIGURE_OF_ANGLE[angle], what, printed, ours, "m")
    for (placement, angle), shares in _WITHIN_1M.items():
        for (mode, of), share in zip(product(MODES, ESTIMATORS), shares, strict=True):
            if share:
                what = f"{of} within 1 m, {mode}, {placement}, θ = {angle}, 3000 mW"
                ours = 100 * case(mode, placement, angle, 3000).within_1m(of)
                yield Row("2.9" if placement == "array" else FIGURE_OF_ANGLE[angle], what, share, ours, "%")
