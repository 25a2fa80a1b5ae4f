"""The people counter, at a real Unix time, with phones, a printer and an outage."""

from seeded import Random

from radiofix.core.capture.windows import Heard, Window, plain_link
from radiofix.core.counting.bursts import Coincidences
from radiofix.core.counting.counter import Counter
from radiofix.core.counting.estimator import Estimator
from radiofix.core.counting.head_count import HeadCount
from radiofix.core.counting.presence import Presence
from radiofix.core.counting.tally import Tally

TOLERANCE = 0.011
START = 1736154000


def run():
    rng = Random(1)
    head_count = HeadCount((0.2, 0.3, 1, 1, 0, 0), (0.3, 0.3, 1))
    tally = Tally(Presence(max_devices=50), Coincidences(1.0), ["all"])
    counter = Counter(["n"], [("all", {"n"})], tally, Estimator(head_count))
    rows = []
    for second in range(0, 2400, 5):
        rows += counter.advance(START + second, () if 1200 < second <= 1500 else None)
        levels = {plain_link("n"): (round(rng.gauss(-55, 2)), 2)}
        devices = {"printer": Heard(levels), str(second): Heard(levels, True)}
        if rng.uniform(0, 1) < 0.5:
            devices[str(second) + " again"] = Heard(levels, True)
        if rng.uniform(0, 1) < 0.1:
            devices["phone"] = Heard(levels)
        counter.update(Window(START + second, devices))
    assert (counter.kind_of("printer"), counter.kind_of("phone")) == ("fixed", "present")
    rows += counter.flush() + counter.live()
    assert len(rows) == 8
    return [[row.time - START, row.zone, row.people, row.low, row.high] for row in rows]
