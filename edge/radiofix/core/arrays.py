"""The one place that picks ulab or numpy.

Core code keeps to what both have: at most two dimensions, floats, slices, `np.dot` for `@`, and no
`solve`, `where`, `cumsum`, `outer`, `isnan` or indexing by integer arrays.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias, TypeVar

    import numpy as np
    from numpy.typing import NDArray

    # ulab has no type stubs, and the core keeps to the part of numpy that it mirrors.
    Array: TypeAlias = NDArray[Any]
    # One number or an array of them, where a function gives back what it is given.
    Numbers = TypeVar("Numbers", float, Array)
    FLOAT = np.float64
    SMALL_FLOAT = np.float32
    argmax, total, dot = np.argmax, np.add.reduce, np.dot
else:
    Array = object
    try:
        from ulab import numpy as np

        FLOAT = SMALL_FLOAT = np.float
        argmax, total, dot = np.argmax, np.sum, np.dot
    except ImportError:
        import numpy as np

        FLOAT = np.float64
        # For bulk state, where half the memory matters more than the last digits.
        SMALL_FLOAT = np.float32
        # The same three, without the wrappers that double their cost on small arrays. The two
        # libraries differ in their default axis, so give one for anything but a vector.
        argmax, total, dot = np.ndarray.argmax, np.add.reduce, np.ndarray.dot

__all__ = ["FLOAT", "SMALL_FLOAT", "Array", "argmax", "dot", "np", "rows_of", "total"]


def rows_of(table: "Array", rows: "list[int]", start: int, stop: int) -> "Array":
    """A copy of these rows of a table, from column `start` up to `stop`."""
    if FLOAT is SMALL_FLOAT:  # ulab
        return np.concatenate(tuple([table[row : row + 1, start:stop] for row in rows]))
    return table[rows, start:stop]
