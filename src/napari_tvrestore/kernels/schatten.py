"""Nuclear and spectral norms of 2×2 or 3×3 matrices, given row by row, for use in kernels.

With J the channels' stacked matrices and G = JᵀJ, rescaling each singular value s by g(s²) is
J·g(G). The polynomial through g at G's eigenvalues gives g(G), so no eigenvector is ever needed.
The two norms are each other's duals: a projection caps the singular values, or caps their sum.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate, combinations_with_replacement
from operator import add, mul

from ..tracing import DOUBLE, FLOAT, Value, clip, maximum, minimum, over_root, sqrt, where

_Values = Sequence[Value]


def gram(matrix: _Values) -> _Values:
    """The upper triangle of G. It is in float64, because squaring halves the digits."""
    columns = zip(*_rows([entry.astype(DOUBLE) for entry in matrix]), strict=True)
    return [_dot(*pair) for pair in combinations_with_replacement(columns, 2)]


def length(triangle: _Values, nuclear: bool) -> Value:
    singular = [sqrt(value.astype(FLOAT)) for value in _eigenvalues(triangle)]
    return reduce(add, singular) if nuclear else singular[0]


def projection(triangle: _Values, radius: Value, nuclear: bool) -> Callable[[_Values], _Values]:
    eigenvalues = _eigenvalues(triangle)
    singular = list(map(sqrt, eigenvalues))
    if nuclear:
        factors = [radius / maximum(value, radius) for value in singular]
    else:
        shares = ((total - radius) * (1 / n) for n, total in enumerate(accumulate(singular), 1))
        excess = maximum(reduce(maximum, shares), 0)
        factors = [maximum(1 - excess / maximum(value, 1e-150), 0) for value in singular]
    coefficients = _divided_differences(eigenvalues, factors)

    def rescaled(row: _Values) -> _Values:
        """Newton's form: c₀ + c₁·(G − e₀) + c₂·(G − e₀)(G − e₁)."""
        terms = [row]
        for shift in eigenvalues[:-1]:
            pairs = zip(_symmetric(triangle), terms[-1], strict=True)
            terms.append([_dot(line, terms[-1]) - shift * entry for line, entry in pairs])
        return [_dot(coefficients, column).astype(FLOAT) for column in zip(*terms, strict=True)]

    return lambda matrix: [entry for row in _rows(matrix) for entry in rescaled(row)]


def plane_length(matrix: _Values, nuclear: bool) -> Value:
    (_, _, turn), (_, _, flip) = _halves(matrix)
    return 2 * maximum(turn, flip) if nuclear else turn + flip


def plane_projected(matrix: _Values, radius: Value, nuclear: bool) -> _Values:
    (p, q, turn), (r, s, flip) = _halves(matrix)
    if nuclear:
        excess = maximum(0.5 * (turn + flip - radius), 0)
        turn, flip = clip(turn - excess, 0, radius), clip(flip - excess, 0, radius)
    else:
        turn, flip = minimum(turn, 0.5 * radius), minimum(flip, 0.5 * radius)
    return turn * p + flip * r, flip * s + turn * q, flip * s - turn * q, turn * p - flip * r


def _halves(matrix: _Values) -> tuple[_Values, _Values]:
    """A 2×2 matrix is a scaled rotation plus a scaled reflection: each as (cos, sin, scale).

    Its singular values are the sum and the difference of the two scales.
    """
    a, b, c, d = matrix
    return _half_polar(a + d, b - c), _half_polar(a - d, b + c)


def _half_polar(a: Value, b: Value) -> _Values:
    square = a * a + (b * b + 1e-36)
    inverse = over_root(1.0, square)
    return a * inverse, b * inverse, 0.5 * square * inverse


def _eigenvalues(triangle: _Values) -> _Values:
    """Largest first."""
    if len(triangle) == 3:
        g00, g01, g11 = triangle
        mean = 0.5 * (g00 + g11)
        spread = sqrt((g00 - mean) * (g00 - mean) + g01 * g01)
        return mean + spread, maximum(mean - spread, 0)
    # The trigonometric solution of the characteristic cubic.
    g00, g01, g02, g11, g12, g22 = triangle
    mean = (g00 + g11 + g22) * (1 / 3)
    a, b, c = diagonal = g00 - mean, g11 - mean, g22 - mean
    squares = g12 * g12, g02 * g02, g01 * g01
    spread = sqrt((_dot(diagonal, diagonal) + 2 * reduce(add, squares)) * (1 / 6))
    determinant = a * b * c + 2 * g01 * g02 * g12 - _dot(diagonal, squares)
    cosine = _trisected(clip(determinant / (2 * spread * spread * spread + 1e-300), -1, 1))
    centre, half_gap = mean - spread * cosine, spread * sqrt(3 * maximum(1 - cosine * cosine, 0))
    return mean + 2 * spread * cosine, maximum(centre + half_gap, 0), maximum(centre - half_gap, 0)


def _trisected(cosine: Value) -> Value:
    """cos(arccos(cosine)/3), by Newton's method on y²(6 + 4y) = 1 + cosine, y = result − ½."""
    target = 1 + cosine
    root = sqrt(target)
    y = root * (0.40825 + root * (-0.05205 + root * 0.00946))
    for _ in range(2):
        y -= (y * y * (6 + 4 * y) - target) / (12 * y * (1 + y) + 1e-300)
    return y + 0.5


def _divided_differences(points: _Values, values: _Values) -> _Values:
    """Of the polynomial through falling `points`. Where two coincide, any slope will do."""
    leading = [values[0]]
    for gap in range(1, len(points)):
        runs = [points[i] - points[i + gap] for i in range(len(points) - gap)]
        values = [
            where(run > 1e-12 * points[0], (values[i] - values[i + 1]) / run, 0)
            for i, run in enumerate(runs)
        ]
        leading.append(values[0])
    return leading


def _rows(matrix: _Values) -> list[_Values]:
    size = math.isqrt(len(matrix))
    return [matrix[first : first + size] for first in range(0, len(matrix), size)]


def _symmetric(triangle: _Values) -> list[_Values]:
    order = (0, 1, 1, 2) if len(triangle) == 3 else (0, 1, 2, 1, 3, 4, 2, 4, 5)
    return _rows([triangle[index] for index in order])


def _dot(first: _Values, second: _Values) -> Value:
    return reduce(add, map(mul, first, second))
