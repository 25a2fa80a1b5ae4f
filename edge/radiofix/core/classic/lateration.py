"""Positions from ranges: the heuristics for one and two nodes, and linear least squares (section 4.3.1)."""

import math

from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeAlias

    from radiofix.core.site.geometry import Floor

    Point: TypeAlias = tuple[float, float]
    # A node's x and y, and a distance along the floor from it.
    Circle: TypeAlias = tuple[float, float, float]

_CELLS_A_SIDE = 32
_SAME_PLACE_M = 1e-3
# Nodes are in a line when their variance across it is below this share of their variance along it.
_IN_LINE = 1e-3


def sole_coverage_median(floor: "Floor", coverage: "Sequence[Circle]", index: int) -> "Point":
    """Equation 4.4: the median of the cells that one node covers and no other does.

    Where there are none, it is the median of the cells to which the node is the nearest.
    """
    own_x, own_y, reach_m = coverage[index]
    others = [circle for each, circle in enumerate(coverage) if each != index]
    xs = [floor.bounds[0] + (step + 0.5) * floor.width / _CELLS_A_SIDE for step in range(_CELLS_A_SIDE)]
    ys = [floor.bounds[1] + (step + 0.5) * floor.depth / _CELLS_A_SIDE for step in range(_CELLS_A_SIDE)]
    for alone in (True, False):
        per_column, per_row = [0] * _CELLS_A_SIDE, [0] * _CELLS_A_SIDE
        for column, x in enumerate(xs):
            for row, y in enumerate(ys):
                own_m = distance(x, y, own_x, own_y)
                if own_m > reach_m:
                    continue
                for other_x, other_y, other_reach_m in others:
                    if distance(x, y, other_x, other_y) < (other_reach_m if alone else own_m):
                        break
                else:
                    per_column[column] += 1
                    per_row[row] += 1
        if sum(per_row):
            return _counted_median(xs, per_column), _counted_median(ys, per_row)
    return floor.clamp(own_x, own_y)


def towards(circle: "Circle", target: "Point") -> "Point":
    """Equation 4.21: at the measured range from a node, in the direction of the predicted position."""
    x, y, range_m = circle
    apart_m = distance(x, y, target[0], target[1])
    if apart_m < _SAME_PLACE_M:
        return x, y
    # x̂ = xᵢ + d̂ (x⁻ − xᵢ) / ‖x⁻ − xᵢ‖
    return x + (target[0] - x) * range_m / apart_m, y + (target[1] - y) * range_m / apart_m


def between(first: "Circle", second: "Circle") -> "Point":
    """Equation 4.5: on the line through two nodes, with the ranges' excess shared equally."""
    apart_m = distance(first[0], first[1], second[0], second[1])
    # d̂ᵢ − (d̂ᵢ + d̂ᵤ − dᵢᵤ) / 2, where the print has a plus
    along_m = first[2] - (first[2] + second[2] - apart_m) / 2
    return towards((first[0], first[1], along_m), (second[0], second[1]))


def linear_least_squares(circles: "Sequence[Circle]", hint: "Point") -> "Point":
    """Equations 4.7 to 4.9. Nodes in a line cannot tell its two sides apart, so `hint` picks one."""
    count = len(circles)
    mean_x = sum(circle[0] for circle in circles) / count
    mean_y = sum(circle[1] for circle in circles) / count
    # About the nodes' centroid, row i of M is (xᵢ, yᵢ) and bᵢ = ½ (kᵢ − mean k), with kᵢ = ‖xᵢ‖² − d̂ᵢ².
    # The columns of M sum to zero, so mean k drops out of Mᵀb.
    xx = xy = yy = xb = yb = mean_k = mean_range_m = 0.0
    for x, y, range_m in circles:
        x, y = x - mean_x, y - mean_y
        k = x * x + y * y - range_m * range_m
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        xb, yb = xb + x * k / 2, yb + y * k / 2
        mean_k += k / count
        mean_range_m += range_m / count
    major, minor, cos, sin = principal_axes(xx, xy, yy)
    if major < _SAME_PLACE_M**2:
        return towards((mean_x, mean_y, mean_range_m), hint)
    # x̂ = (MᵀM)⁻¹ Mᵀ b, along the axes of MᵀM
    along = (xb * cos + yb * sin) / major
    if minor > _IN_LINE * major:
        across = (yb * cos - xb * sin) / minor
    else:
        # The mean of the circles' equations gives ‖x̂‖² = −mean k.
        across = math.sqrt(max(-mean_k - along * along, 0.0))
        if (hint[1] - mean_y) * cos - (hint[0] - mean_x) * sin < 0:
            across = -across
    return mean_x + along * cos - across * sin, mean_y + along * sin + across * cos


def principal_axes(xx: float, xy: float, yy: float) -> "tuple[float, float, float, float]":
    """A symmetric 2 × 2 matrix's eigenvalues, the larger first, and the cosine and sine of its axis."""
    angle = math.atan2(2 * xy, xx - yy) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    major = xx * cos * cos + 2 * xy * cos * sin + yy * sin * sin
    return major, min(max(xx + yy - major, 0.0), major), cos, sin


def _counted_median(values: "Sequence[float]", counts: "Sequence[int]") -> float:
    total, seen = sum(counts), 0
    middle: "list[float]" = []
    for value, count in zip(values, counts):
        middle += [value for rank in ((total - 1) // 2, total // 2) if seen <= rank < seen + count]
        seen += count
    return (middle[0] + middle[1]) / 2
