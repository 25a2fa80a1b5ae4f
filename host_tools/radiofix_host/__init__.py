"""The tools that run on the engineer's laptop."""
