"""The programs that run for ever."""
