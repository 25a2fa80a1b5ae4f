"""The default tracker, with and without a survey, and its smoother."""

from scene import EXPONENT, FLOOR, NODES, P0_DBM, follow, surveyed, walk

from radiofix.core.bayes import BayesTracker
from radiofix.core.bayes.smoother import Smoother
from radiofix.core.capture.windows import Windower
from radiofix.core.radio.path_loss import PathLoss

NEEDS_ULAB = True
# With numpy the posteriors are 32-bit, and with this ulab they are 64-bit.
TOLERANCE = 2e-3
SINGLE_TOLERANCE = 2e-3


def run():
    formula, results = PathLoss(FLOOR, NODES, P0_DBM, EXPONENT), []
    for model in (formula, surveyed(formula)):
        fixes, error_m = follow(BayesTracker(model, cells=600), walk(Windower(), 50, 0.6, 3.0))
        assert error_m < 8, error_m
        results.append(fixes)
    smoother = Smoother(formula, cells=300)
    for window, _, _ in walk(Windower(), 20, 0.6, 3.0):
        smoother.update(window)
    return results + [[[float(fix.x), float(fix.y), float(fix.radius_m)] for fix in smoother.finish()]]
