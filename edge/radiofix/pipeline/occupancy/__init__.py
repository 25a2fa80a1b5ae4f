"""The numbers that the person who runs a place asks for. The hub's page and `report` both take them here.

hours.py     counts, gathered by the hour and the day: peaks, a usual day, busy hours
heat.py      where on the floor the people were
dwell.py     how long they stayed
activity.py  makes the last two from fixes, an hour at a time, keeping no device's name
"""
