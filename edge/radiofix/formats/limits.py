"""The largest site. Every command refuses a larger one as it reads the site file."""

MAX_SIDE_M = 1000.0
MAX_HEIGHT_M = 100.0
MAX_NODES = 256
# Of one kind of radio: its nodes, pairs of bistatic antennas, or sectors.
MAX_LINKS = 4096
MAX_FLOORS = 32
MAX_ZONES = 256
MAX_CORNERS = 256
MAX_WALLS = 2000
