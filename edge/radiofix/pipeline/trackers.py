"""Builds one radio's tracker by its name."""

from radiofix.core.tracker import Tracker
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.radios import link_models


def make_tracker(name: str, site: Site, kind: str, model: Model) -> Tracker:
    if name != "bayes":
        from radiofix.pipeline.classic_tracking import make_classic_tracker

        return make_classic_tracker(name, site, kind, model)
    from radiofix.core.bayes import BayesTracker

    settings = site.tracking
    return BayesTracker(
        link_models(site, kind, model), settings.window_s, settings.forget_s, settings.max_devices
    )
