"""The one place that picks ulab or numpy.

Core code keeps to what both have: at most two dimensions, floats, slices, `np.dot` for `@`, and no
`solve`, `where`, `cumsum`, `outer`, `isnan` or indexing by integer arrays.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    # An array of either library.
    Array: TypeAlias = Any
    np: Any
    FLOAT: Any
    SMALL_FLOAT: Any
    total: Any
else:
    Array = object
    try:
        from ulab import numpy as np

        FLOAT = SMALL_FLOAT = np.float
        total = np.sum
    except ImportError:
        import numpy as np

        FLOAT = np.float64
        # For bulk state, where half the memory matters more than the last digits.
        SMALL_FLOAT = np.float32

        def total(values: "Array", axis: "int | None" = None) -> "Array":
            """np.sum, without the wrapper that doubles its cost on a small array."""
            return np.add.reduce(values, axis)


__all__ = ["FLOAT", "SMALL_FLOAT", "Array", "np", "total"]
