"""Every number in the tracker's model, with its unit and its reason. docs/tracking.md has the equations.

One set serves every site. What differs between radios and sites is in the link model.
"""


class Parameters:
    # Transition

    # Diffusion along each axis, in m²/s. Both are above a true random walk's, since people keep a heading.
    strolling_m2_s = 0.8
    walking_m2_s = 5.0
    # How long a gait lasts, in seconds, where the levels show nothing. A device is still only for as long
    # as its levels keep saying so, because a walker taken for still is left behind.
    still_for_s = 10.0
    moving_for_s = 150.0
    pace_for_s = 200.0
    # Seconds of walking for each change of floor.
    floor_for_s = 120.0
    # The share of those who reach the site's bounds that walk on, out of hearing. The rest turn back.
    leaving_share = 1.0
    # The share of devices that are still when they are first heard.
    first_still = 0.4
    # The odds, in one window, that a device was carried off unheard. 0 turns the restart off.
    jump_odds = 0.001
    # They rise to this when a link that a still device never reached is suddenly its loudest.
    highest_jump_odds = 0.2
    # Otherwise a restart is tried only below this log-likelihood for each link, which saves time.
    poor_fit = -1.4

    # Levels

    # The degrees of freedom of Student's t, so that one wild level cannot veto the right cell.
    freedom = 10.0
    # The share of the error's variance that the t's scale takes. Its tails hold the rest.
    scale_share = 0.75
    # The share of a survey's fading that stays while a device is still, and that one window's readings share.
    standing_fading = 0.2
    shared_fading = 0.3
    # Seconds for which shadowing holds: for a still device as the room changes, for a walker as it goes.
    still_shadowing_s = 300.0
    walking_shadowing_s = 4.0
    # Where levels flicker more than the model's fading, a track learns so over about this many of them.
    # Otherwise it would explain the flicker by moving. One level counts for at most so many variances.
    fading_levels = 5.0
    widest_surprise = 9.0
    # It learns from links whose past has this weight or more, since the others may have moved.
    fading_above = 0.7
    # The correlation of two links' errors, beyond the gain that they share.
    link_correlation = 0.03

    # Hearing

    # The chance that a link hears a burst that is strong enough for it.
    reliability = 0.85
    # How many silent links count, the strongest first. Further ones repeat what those say. 0 turns it off.
    silent_links = 12

    # Gain

    # How fast a device's gain wanders, in dB²/s, as it changes pocket or battery.
    gain_drift_db2_s = 0.005
    # The spread, in dB, of devices like the survey's own, and their share before any has been seen.
    alike_db = 0.7
    alike_share = 0.8
    # A track teaches the site's prior after this many windows. The prior starts from, and remembers, so many.
    windows_to_know_gain = 8
    prior_devices = 3
    remembered_devices = 100

    # Stillness

    # Levels are frozen if they change less than this share of a walker's, over about so many levels.
    frozen_below = 0.33
    frozen_levels = 8
    # The log-likelihood ratio, for one window, of still against moving when the levels are plainly frozen.
    frozen_evidence = 4.0
    # A walker's departures from a link's mean correlate above this from one to the next, over so many levels.
    drifting_above = 0.2
    drifting_levels = 60
    # The same ratio for levels that flicker and do not drift. It is less, since a drift takes time to show.
    flicker_evidence = 0.6
    # The means are forgotten while a device is this likely to be walking. They belong to a place.
    walking_above = 0.8
    # How far a stroller counts as still, for the shadowing that it keeps.
    strolling_stillness = 0.35
    # A device this likely to be still, whose levels are frozen, keeps its fix for so many seconds at most.
    resting_above = 0.8
    longest_rest_s = 30.0

    # The fix

    # A row of cells with less of the posterior than this is not stored.
    negligible = 1e-3
    # The factor by which the model overstates what the levels say. A still device never averages out what
    # is wrong with the map where it sits. For one that moves it is below 1, since the diffusion is generous.
    still_overstated = 1.6
    strolling_overstated = 0.42
    walking_overstated = 0.85
    # The smoother pools past and future, which share their errors, so it overstates this much more.
    smoother_overstated = 1.4
    # A reduced χ² above this is no chance. The rest of it is an error in the model, which lasts in any gait.
    misfit_by_chance = 1.5
    lasting_overstated = 2.5
    # With no survey, the nodes' gains and the rate of decay are guesses, and a wrong dB is a share of a
    # range. A still device's radius gains this many times its distance from the nearest node that hears it.
    unsurveyed_range_error = 1.4
    # The share of the diffusion that widens a fix for the time until the next one.
    drift_share = 0.15
    # The links' misfit is averaged with this many links that fit as expected, since a few links say little.
    misfit_prior_links = 3.0
    # After so many seconds in one place, another zone must beat these odds, with a lead that adds up to
    # this many seconds of one unit of log-odds. 0 seconds of lead and odds of 1 turn it off.
    settled_s = 120.0
    settled_odds = 5.0
    settled_lead_s = 40.0

    def __init__(self, **changes: float) -> None:
        for name, value in changes.items():
            getattr(self, name)  # A misspelt name must not pass.
            setattr(self, name, value)
