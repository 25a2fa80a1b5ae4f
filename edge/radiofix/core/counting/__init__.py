"""From windows to people in zones. docs/counting.md has the model, and each file here is one of its steps.

bursts.py      which throw-away addresses coincide, and so how many bursts there are (burst_ratio.py)
places.py      which zone, or where outside, they come from
presence.py    the devices that keep an address: passing, present or fixed
tally.py       those three, summed for each zone and minute (evidence.py)
estimator.py   rates to people and their interval (head_count.py), and passers-by
counter.py     the clock, the periods and the nodes' outages
"""
