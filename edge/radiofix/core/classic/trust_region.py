"""A position together with an unknown P0, n or both, from four nodes or more (section 4.3.2).

Equation 4.10 is: minimise ‖Z y − b‖² over y = (s, x, channel terms), subject to s = ‖x‖². The channel terms
are free, so they are projected out. What remains has one Lagrange multiplier, which bisection finds.
That gives the global minimum with no matrix larger than 2 × 2.
"""

import math

from radiofix.core.classic.lateration import principal_axes
from radiofix.core.classic.ranging import slant_range_m
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeAlias

    from radiofix.core.classic.lateration import Point

    # A node's x and y, its height above the device, and the level that it heard.
    Sample: TypeAlias = tuple[float, float, float, float]
    Column: TypeAlias = list[float]

POWER, EXPONENT, BOTH = 1, 2, 3
# These suit 32-bit floats. A column that projection shrinks to this share of its square adds nothing new.
_DEPENDENT = 1e-7
_NEGLIGIBLE = 1e-5
_BISECTIONS = 48


def solve(
    samples: "Sequence[Sample]", unknown: int, p0_dbm: float, exponent: float, hint: "Point"
) -> "tuple[float, float, float, float] | None":
    """x, y, P0 and n, or None where the levels cannot tell them apart or fit no real channel.

    `unknown` is the print's v. The P0 and n given are the known values, or else the tuning values.
    Where two positions fit equally well, as with nodes in a line, it is the one nearer to `hint`.
    """
    count = len(samples)
    # Lengths are in units of the nodes' spread about their centroid, to keep fourth powers near 1.
    origin_x = sum(sample[0] for sample in samples) / count
    origin_y = sum(sample[1] for sample in samples) / count
    unit_m = max(distance(sample[0], sample[1], origin_x, origin_y) for sample in samples)
    if unit_m < 1e-3:
        return None
    xs = [(sample[0] - origin_x) / unit_m for sample in samples]
    ys = [(sample[1] - origin_y) / unit_m for sample in samples]
    # ‖aᵢ‖², with the node's height in it
    norms = [x * x + y * y + (sample[2] / unit_m) ** 2 for x, y, sample in zip(xs, ys, samples)]
    # qᵢ = gᵢ = 10^((P0 − pᵢ) / (5 n₀)), the squared range by the given P0 and n
    ranges_m = [slant_range_m(sample[3], p0_dbm, exponent) for sample in samples]
    squares = [(range_m / unit_m) ** 2 for range_m in ranges_m]
    logs = [square * 2 * math.log(range_m) for square, range_m in zip(squares, ranges_m)]
    weights = [1.0] * count
    target = [-norm for norm in norms]
    if unknown == POWER:
        # λᵢ ‖x − aᵢ‖² = α, where λᵢ = 10^(pᵢ / (5 n)) is in proportion to 1 / qᵢ
        least = min(squares)
        weights = [least / square for square in squares]
        free = [[-least] * count]
    elif unknown == EXPONENT:
        # ‖x − aᵢ‖² = qᵢ − δ qᵢ ln qᵢ
        free = [logs]
        target = [square - norm for square, norm in zip(squares, norms)]
    else:
        # ‖x − aᵢ‖² = γ gᵢ − γδ gᵢ ln gᵢ
        free = [[-square for square in squares], logs]
    columns = [[weight * value for weight, value in zip(weights, each)] for each in (xs, ys, target)]
    near = ((hint[0] - origin_x) / unit_m, (hint[1] - origin_y) / unit_m)
    found = _minimise(weights, _scaled(columns[0], -2), _scaled(columns[1], -2), free, columns[2], near)
    if found is None:
        return None
    x, y, terms = found
    gamma = 1.0 if unknown == EXPONENT else terms[0]
    if gamma <= 0:
        return None
    if unknown != POWER:
        # δ = (n − n₀) / n₀
        exponent *= 1 + terms[-1] / gamma
        if exponent <= 0:
            return None
    # γ = 10^((P0 − P̄0) / (5 n))
    p0_dbm += 5 * exponent * math.log(gamma) / math.log(10)
    return origin_x + x * unit_m, origin_y + y * unit_m, p0_dbm, exponent


def _minimise(
    c: "Column", ax: "Column", ay: "Column", free: "list[Column]", b: "Column", hint: "Point"
) -> "tuple[float, float, list[float]] | None":
    """The x, y and t that minimise ‖c (x² + y²) + ax x + ay y + Σ freeⱼ tⱼ − b‖."""
    # Modified Gram-Schmidt: each free column, and then c, is taken out of all the columns after it.
    columns = free + [c, ax, ay, b]
    sizes = [_dot(column, column) for column in columns]
    shares: "list[list[float]]" = []
    for index in range(len(free) + 1):
        pivot = columns[index]
        kappa = _dot(pivot, pivot)
        if kappa <= _DEPENDENT * sizes[index]:
            return None
        shares.append([_dot(pivot, column) / kappa for column in columns[index + 1 :]])
        for later, share in enumerate(shares[-1], index + 1):
            columns[later] = [value - share * part for value, part in zip(columns[later], pivot)]
    ax, ay, b = columns[-3:]
    # With w = x + u / 2 the cost is ‖A w − (b + A u / 2)‖² + κ (‖w‖² − ρ)², where u and s₀ are c's shares.
    half_ux, half_uy, s0 = shares[-1][0] / 2, shares[-1][1] / 2, shares[-1][2]
    rho = s0 + half_ux * half_ux + half_uy * half_uy
    b = [value + x * half_ux + y * half_uy for value, x, y in zip(b, ax, ay)]
    major, minor, cos, sin = principal_axes(_dot(ax, ax), _dot(ax, ay), _dot(ay, ay))
    pull_x, pull_y = _dot(ax, b), _dot(ay, b)
    pull_along, pull_across = pull_x * cos + pull_y * sin, pull_y * cos - pull_x * sin
    if major <= _DEPENDENT * (sizes[-3] + sizes[-2]):
        return None
    mirrored = abs(pull_across) <= _NEGLIGIBLE * (abs(pull_along) + major)
    along, across = _on_axes(major - minor, minor, pull_along, 0.0 if mirrored else pull_across, kappa, rho)
    if mirrored and (hint[1] + half_uy) * cos - (hint[0] + half_ux) * sin < 0:
        across = -across
    x, y = along * cos - across * sin - half_ux, along * sin + across * cos - half_uy
    # Back-substitution gives the free terms.
    solution = [x * x + y * y, x, y, -1.0]
    for row in reversed(shares[:-1]):
        solution.insert(0, -_dot(row, solution))
    return x, y, solution[: len(free)]


def _on_axes(
    gap: float, minor: float, pull_along: float, pull_across: float, kappa: float, rho: float
) -> "tuple[float, float]":
    """Solves (AᵀA + λ I) w = Aᵀb with λ = 2κ (‖w‖² − ρ), for λ above minus the smaller eigenvalue."""

    def radius_squared(shift: float) -> float:
        return rho + (shift - minor) / (2 * kappa)

    # `shift` is λ + minor. ‖w‖² falls as it grows and the wanted radius rises, so they meet once.
    low, high = 1e-9 * (gap + minor), 1e12 * (gap + minor + kappa)
    for _ in range(_BISECTIONS):
        shift = math.sqrt(low) * math.sqrt(high)
        along, across = pull_along / (gap + shift), pull_across / shift
        if along * along + across * across > radius_squared(shift):
            low = shift
        else:
            high = shift
    if not pull_across:
        # The "hard case": nothing pulls across, so the constraint alone says how far out the point lies.
        spare = radius_squared(shift) - along * along
        across = math.sqrt(max(spare, 0.0)) if shift < 2e-9 * (gap + minor) else 0.0
    return along, across


def _dot(first: "Column", second: "Column") -> float:
    return sum([a * b for a, b in zip(first, second)])


def _scaled(column: "Column", factor: float) -> "Column":
    return [value * factor for value in column]
