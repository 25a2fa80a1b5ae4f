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
    largest: Any
    total: Any
else:
    Array = object
    try:
        from ulab import numpy as np

        FLOAT = SMALL_FLOAT = np.float
        largest, total = np.max, np.sum
    except ImportError:
        import numpy as np

        FLOAT = np.float64
        # For bulk state, where half the memory matters more than the last digits.
        SMALL_FLOAT = np.float32
        # np.max and np.sum, without the wrappers that double their cost on small arrays. The two libraries
        # differ in their default axis, so give one for anything but a vector.
        largest, total = np.maximum.reduce, np.add.reduce

__all__ = ["FLOAT", "SMALL_FLOAT", "Array", "largest", "np", "total"]
