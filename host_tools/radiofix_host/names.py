"""Users' names inside our own sentences and rows."""

import unicodedata


def isolated(name: str) -> str:
    """A name that runs right to left is fenced in, or it would turn the numbers beside it around."""
    if name.isascii() or not any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in name):
        return name
    return f"\u2068{name}\u2069"
