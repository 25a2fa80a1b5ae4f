"""The tools that run on the engineer's laptop."""

import radiofix  # noqa: F401  It keeps moved modules importable from their old paths.
