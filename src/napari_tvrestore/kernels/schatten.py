"""Nuclear and spectral norms of a row of 2×2 or 3×3 matrices, stacked over channels.

With J the stack and G = JᵀJ, rescaling each singular value s by g(s²) is J·g(G). The
polynomial through g at G's eigenvalues gives g(G), so no eigenvector is ever needed.
"""

import numpy as np

from .compiler import Array, helper, inlined, single

_ZERO, _TINY, _HALF, _TWO = map(single, (0, 1e-36, 0.5, 2))

_Triple = tuple[float, float, float]
# A symmetric matrix, as its diagonal and then its entries 01, 02 and 12.
_Symmetric = tuple[float, float, float, float, float, float]


@inlined
def _gram(rows: Array, x: int) -> _Symmetric:
    size = 2 if rows.shape[1] == 4 else 3
    g00 = g11 = g22 = g01 = g02 = g12 = 0.0
    for channel in range(len(rows)):
        for first in range(0, size * size, size):
            a = np.float64(rows[channel, first, x])
            b = np.float64(rows[channel, first + 1, x])
            c = np.float64(rows[channel, first + 2, x]) if size == 3 else 0.0
            g00, g11, g22 = g00 + a * a, g11 + b * b, g22 + c * c
            g01, g02, g12 = g01 + a * b, g02 + a * c, g12 + b * c
    return g00, g11, g22, g01, g02, g12


@inlined
def _trisected(cosine: float) -> float:
    """cos(arccos(cosine)/3), by Newton's method on y²(6 + 4y) = 1 + cosine, y = result − ½."""
    target = 1 + cosine
    root = np.sqrt(target)
    y = root * (0.40825 + root * (-0.05205 + root * 0.00946))
    for _ in range(2):
        y -= (y * y * (6 + 4 * y) - target) / (12 * y * (1 + y) + 1e-300)
    return y + 0.5


@inlined
def _eigenvalues(gram: _Symmetric) -> _Triple:
    """Largest first."""
    g00, g11, g22, g01, g02, g12 = gram
    if g22 == 0:
        mean = (g00 + g11) / 2
        spread = np.sqrt((g00 - mean) ** 2 + g01 * g01)
        return mean + spread, max(mean - spread, 0.0), 0.0
    # The trigonometric solution of the characteristic cubic.
    mean = (g00 + g11 + g22) / 3
    a, b, c = g00 - mean, g11 - mean, g22 - mean
    spread = np.sqrt((a * a + b * b + c * c + 2 * (g01 * g01 + g02 * g02 + g12 * g12)) / 6)
    determinant = a * b * c + 2 * g01 * g02 * g12 - a * g12**2 - b * g02**2 - c * g01**2
    cosine = _trisected(min(max(determinant / (2 * spread**3 + 1e-300), -1.0), 1.0))
    centre, half_gap = mean - spread * cosine, spread * np.sqrt(3 * max(1 - cosine**2, 0.0))
    return mean + 2 * spread * cosine, max(centre + half_gap, 0.0), max(centre - half_gap, 0.0)


@inlined
def _factor(singular: float, radius: float, excess: float, nuclear: bool) -> float:
    if nuclear:
        return radius / max(singular, radius)
    return max(1 - excess / max(singular, 1e-150), 0.0)


@inlined
def _slope(rise: float, run: float, largest: float) -> float:
    return rise / run if run > 1e-12 * largest else 0.0


@inlined
def _halves(rows: Array, x: int) -> tuple[_Triple, _Triple]:
    """A 2×2 matrix is a scaled rotation plus a scaled reflection: each as (cos, sin, scale).

    Its singular values are the sum and the difference of the two scales.
    """
    a, b, c, d = rows[0, 0, x], rows[0, 1, x], rows[0, 2, x], rows[0, 3, x]
    return _polar(_HALF * (a + d), _HALF * (b - c)), _polar(_HALF * (a - d), _HALF * (b + c))


@inlined
def _polar(a: float, b: float) -> _Triple:
    scale = np.sqrt(a * a + b * b + _TINY)
    return a / scale, b / scale, scale


@inlined
def _project_plane(rows: Array, radii: Array, nuclear: bool) -> None:
    """One channel in 2-D, without the branches that keep the general loop from vectorising."""
    for x in range(rows.shape[2]):
        (p, q, turn), (r, s, flip) = _halves(rows, x)
        excess = max(_HALF * (turn + flip - radii[x]), _ZERO) if nuclear else _ZERO
        cap = radii[x] if nuclear else _HALF * radii[x]
        turn, flip = min(max(turn - excess, _ZERO), cap), min(max(flip - excess, _ZERO), cap)
        rows[0, 0, x], rows[0, 3, x] = turn * p + flip * r, turn * p - flip * r
        rows[0, 1, x], rows[0, 2, x] = flip * s + turn * q, flip * s - turn * q


@helper
def measure(lengths: Array, rows: Array, nuclear: bool) -> None:
    if rows.shape[:2] == (1, 4):
        for x in range(lengths.size):
            (_, _, turn), (_, _, flip) = _halves(rows, x)
            lengths[x] = _TWO * max(turn, flip) if nuclear else turn + flip
        return
    for x in range(lengths.size):
        e0, e1, e2 = _eigenvalues(_gram(rows, x))
        lengths[x] = np.sqrt(e0) + (np.sqrt(e1) + np.sqrt(e2) if nuclear else 0.0)


@helper
def project(rows: Array, radii: Array, nuclear: bool) -> None:
    """The two norms are each other's duals: cap the singular values, or cap their sum."""
    if rows.shape[:2] == (1, 4):
        _project_plane(rows, radii, nuclear)
        return
    size = 2 if rows.shape[1] == 4 else 3
    for x in range(rows.shape[2]):
        gram, radius = _gram(rows, x), np.float64(radii[x])
        if (gram[0] + gram[1] + gram[2]) * (1 if nuclear else size) <= radius * radius:
            continue
        e0, e1, e2 = _eigenvalues(gram)
        s0, s1, s2 = np.sqrt(e0), np.sqrt(e1), np.sqrt(e2)
        excess = max(0.0, s0 - radius, (s0 + s1 - radius) / 2, (s0 + s1 + s2 - radius) / 3)
        f0 = _factor(s0, radius, excess, nuclear)
        f1 = _factor(s1, radius, excess, nuclear)
        slope, bend = _slope(f0 - f1, e0 - e1, e0), 0.0
        if size == 3:
            f2 = _factor(s2, radius, excess, nuclear)
            bend = _slope(slope - _slope(f1 - f2, e1 - e2, e0), e0 - e2, e0)
        for channel in range(len(rows)):
            for first in range(0, size * size, size):
                a = np.float64(rows[channel, first, x])
                b = np.float64(rows[channel, first + 1, x])
                c = np.float64(rows[channel, first + 2, x]) if size == 3 else 0.0
                # Newton's form: f0 + slope·(G − e0) + bend·(G − e0)(G − e1).
                a1, b1, c1 = _times_shifted(gram, e0, a, b, c)
                a2, b2, c2 = _times_shifted(gram, e1, a1, b1, c1)
                rows[channel, first, x] = f0 * a + slope * a1 + bend * a2
                rows[channel, first + 1, x] = f0 * b + slope * b1 + bend * b2
                if size == 3:
                    rows[channel, first + 2, x] = f0 * c + slope * c1 + bend * c2


@inlined
def _times_shifted(gram: _Symmetric, shift: float, a: float, b: float, c: float) -> _Triple:
    """(G − shift·I) times the vector (a, b, c)."""
    g00, g11, g22, g01, g02, g12 = gram
    return (
        (g00 - shift) * a + g01 * b + g02 * c,
        g01 * a + (g11 - shift) * b + g12 * c,
        g02 * a + g12 * b + (g22 - shift) * c,
    )
