"""Pixels that are not specimen: borders, deskew wedges, empty tiles and planes, burnt-in marks.

The thresholds find the padding in benchmarks/processing.py, and none in its clipped, quantised or
photon-counting cases. Run it after changing one.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ..kernels.arrays import Array
from ..model import checks
from ..sampling.windows import smallest_step, spread

_RUNS = (8, 16, 32, 64)
_CHANCE = 1e-7  # Of a run of equal values arising in the specimen, at each pixel.
_FRAYED = 0.005  # The least share of pixels beside a patch that have its value too.
_DEPTH = 5  # How far into the specimen the evidence is gathered.
_MOST_PIXELS = 1 << 20
_MOST_VALUES = 3
_FEWEST_PIXELS = 24


@dataclass(frozen=True)
class Padding:
    """Which pixels are not specimen. They are left out of the fit, and come back unchanged.

    Parameters
    ----------
    values : tuple of float
        What the padding or the marks were filled with.
    run : int
        So many of these pixels in a row or a column are padding, along with those that touch them.
    rim : int
        The width of a border around them that interpolation has mixed with the fill.
    dead_lines : bool
        Whether rows or columns of it that are one pixel wide are lost data, to be filled in.
    repeats : bool
        Whether runs of any value are padding, as where a border repeats the image's edge.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.pad(np.arange(100).reshape(10, 10) % 7 + 1, [(2, 0), (0, 0)])
    >>> image[8, 5] = 0
    >>> int(Padding((0,)).find(image).sum())
    20
    """

    values: tuple[float, ...] = (0.0,)
    run: int = _RUNS[0]
    rim: int = 0
    dead_lines: bool = False
    repeats: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.values, tuple):
            raise ValueError(f"values must be a tuple of fill values, not {self.values!r}.")
        for value in self.values:
            checks.number("values", value, -inf)
        checks.number("run", checks.count("run", self.run), 1, 1024)
        checks.flag("dead_lines", self.dead_lines)
        checks.flag("repeats", self.repeats)
        if checks.number("rim", self.rim, 0, 16) % 1:
            raise ValueError(f"rim must be a whole number of pixels, not {self.rim!r}.")

    @property
    def reach(self) -> int:
        """How far away a pixel can affect the verdict on another."""
        return self.run + self._growth + int(self.rim)

    @property
    def _growth(self) -> int:
        """Long runs are asked for where the specimen has the value too, so little must be added."""
        return 8 if self.run <= _RUNS[0] else 1

    def find(self, planes: Array) -> Array:
        """A mask over an array whose last two axes are rows and columns."""
        found = np.zeros(planes.shape, bool)
        for value in self.values:
            equal = planes == value
            if (region := _in_runs(equal, self.run)).any():
                for _ in range(self._growth):
                    region = _dilated(region) & equal
                found |= region
        for _ in range(int(self.rim)):
            found = _dilated(found)
        return found | _repeated(planes, self.run) if self.repeats else found

    def has_fill(self, plane: Array) -> Array:
        """The pixels that a correction must leave alone, so that `find` still knows them."""
        filled = np.isin(plane, self.values)
        return filled | _repeated(plane, self.run) if self.repeats else filled

    def kept(self, planes: Array) -> Array:
        """The part of `find` that comes back unchanged."""
        found = self.find(planes)
        return found & ~(_thin_rows(found) | _thin_columns(found)) if self.dead_lines else found


def find_padding(planes: Array) -> Padding | None:
    """From (count, plane, y, x) regions. Padding is constant, and ends abruptly at noisy pixels."""
    count = planes.shape[0] * planes.shape[1]
    picks = set(spread(count, max(_MOST_PIXELS // planes[0, 0].size, 1)))
    # Empty planes are few, so an even sample could miss them.
    empty = np.flatnonzero(planes.min(axis=(2, 3)) == planes.max(axis=(2, 3)))
    picks |= {0, count - 1, *empty[:1], *empty[-1:]}
    sample = planes[np.unravel_index(sorted(picks), planes.shape[:2])]
    if _repeats_its_edge(sample):
        padding = Padding((), repeats=True)
    elif found := [p for value in _run_values(sample) if (p := _as_padding(sample, value))]:
        values = tuple(sorted(padding.values[0] for padding in found))
        padding = Padding(values, max(p.run for p in found), max(p.rim for p in found))
    else:
        return None
    region = padding.find(sample)
    rows, columns = _thin_rows(region).mean(axis=2), _thin_columns(region).mean(axis=1)
    # Lines in both directions are a grid that someone drew.
    return replace(padding, dead_lines=bool((rows.max() > 0.75) != (columns.max() > 0.75)))


def _repeated(planes: Array, run: int) -> Array:
    found = np.zeros(planes.shape, bool)
    for lines, out in [(planes, found), (planes.swapaxes(-1, -2), found.swapaxes(-1, -2))]:
        if lines.shape[-1] >= run > 1:
            out |= _covered(_run_starts(lines[..., 1:] == lines[..., :-1], run - 1), run)
    return found


def _repeats_its_edge(planes: Array) -> bool:
    """Whether a border is made of copies of one uneven line, and the middle has few repeats."""
    run = _RUNS[0]
    if min(planes.shape[1:]) < 4 * run:
        return False
    middle = planes[:, *(slice(3 * n // 8, -3 * n // 8) for n in planes.shape[1:])]
    if any(np.mean(np.diff(middle, axis=axis) == 0) > 0.15 for axis in (1, 2)):
        return False
    for lines in (planes, planes.swapaxes(1, 2)):
        for border in (lines[:, :run], lines[:, -run:]):
            copied = (border == border[:, :1]).all(axis=1)
            if np.mean(copied[:, 1:] & (np.diff(border[:, 0]) != 0), axis=1).max() > 0.25:
                return True
    return False


def _thin_rows(region: Array) -> Array:
    thin = np.zeros(region.shape, bool)
    thin[..., 1:-1, :] = region[..., 1:-1, :] & ~region[..., :-2, :] & ~region[..., 2:, :]
    return thin


def _thin_columns(region: Array) -> Array:
    return _thin_rows(region.swapaxes(-1, -2)).swapaxes(-1, -2)


def _run_values(planes: Array) -> list[float]:
    """The commonest values among runs of equal pixels."""
    runs = []
    for lines in (planes, planes.swapaxes(1, 2)):
        starts = _run_starts(lines[..., 1:] == lines[..., :-1], _RUNS[0] - 1)
        runs.append(lines[..., : starts.shape[-1]][starts])
    values, counts = np.unique(np.concatenate(runs), return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_VALUES]
    return [float(values[i]) for i in commonest if counts[i] >= _FEWEST_PIXELS]


def _as_padding(planes: Array, value: float) -> Padding | None:
    equal = planes == value
    for run in _RUNS:
        if (region := _in_runs(equal, run)).sum() < _FEWEST_PIXELS:
            return None
        # Runs that arise by chance, as in clipped noise, are mostly short.
        if run > _RUNS[0] and _in_runs(equal, 2 * run).sum() < 0.8 * region.sum():
            continue
        rings = _rings(Padding((value,), run).find(planes), np.isfinite(planes))
        # Around lone photons or impulses on a constant ground there is no depth.
        if rings[-1].sum() < max(0.25 * rings[0].sum(), 8):
            continue
        near = np.any(rings[1:], axis=0)
        steps = abs(np.diff(planes)[near[..., 1:]])
        # Where pixels were enlarged by repeating them, a run holds fewer independent values.
        others = steps[~equal[..., 1:][near[..., 1:]]]
        if equal[near].mean() ** (run * np.count_nonzero(others) / (others.size or 1)) > _CHANCE:
            continue
        first, second, last = (abs(planes[rings[i]] - value).mean() for i in (0, 1, -1))
        # Coarsely quantised or noise-free images are constant in places of their own accord.
        jump = np.median(abs(planes[near & ~equal] - value))
        if np.mean(steps == 0) > 0.75 or jump < 3.5 * smallest_step(planes[near], np.inf):
            continue
        # Noise frays the edge of a clipped patch, and reaches the value most often beside it.
        is_frayed = equal[rings[1]].mean() > 3 * equal[rings[-1]].mean() + _FRAYED
        if is_frayed and jump < 4 * np.nanmedian(steps):
            continue
        # The optics make a dark background or a saturated patch fade into its surroundings.
        wide = _in_runs(equal, _RUNS[2]).sum() > 0.8 * region.sum()
        fades = second < 0.55 * last or equal[rings[1]].mean() > equal[rings[-1]].mean() + 0.05
        if first > 0.8 * last or (not fades and (wide or second > 0.9 * last)):
            return Padding((value,), run, int(first < 0.8 * min(second, last)))
    return None


def _rings(region: Array, known: Array) -> list[Array]:
    """The pixels at each distance from `region`. For whole planes, the other planes stand in."""
    rings, grown = [], region
    for _ in range(_DEPTH):
        inner, grown = grown, _dilated(grown)
        rings.append(grown & ~inner & known)
    return rings if rings[0].any() else [~region & known] * _DEPTH


def _in_runs(equal: Array, run: int) -> Array:
    """The pixels that lie in `run` or more in a line. In a smaller image a whole line will do."""
    found = np.zeros(equal.shape, bool)
    for lines, out in [(equal, found), (equal.swapaxes(-1, -2), found.swapaxes(-1, -2))]:
        if lines.shape[-1] < _RUNS[0]:
            continue
        length = min(run, lines.shape[-1])
        if (starts := _run_starts(lines, length)).any():
            out |= _covered(starts, length)
    return found


def _covered(starts: Array, length: int) -> Array:
    """The pixels of the runs that begin at `starts`."""
    margins = [(0, 0)] * (starts.ndim - 1) + [(length - 1, length - 1)]
    return ~_run_starts(np.pad(~starts, margins, constant_values=True), length)


def _run_starts(lines: Array, length: int) -> Array:
    """Where `length` True values in a row begin, by doubling."""
    covered = 1
    while covered < length:
        shift = min(covered, length - covered)
        lines, covered = lines[..., shift:] & lines[..., :-shift], covered + shift
    return lines


def _dilated(region: Array) -> Array:
    """By one pixel within each plane. Many times faster than SciPy's general routine."""
    tall = region.copy()
    tall[..., 1:, :] |= region[..., :-1, :]
    tall[..., :-1, :] |= region[..., 1:, :]
    wide = tall.copy()
    wide[..., 1:] |= tall[..., :-1]
    wide[..., :-1] |= tall[..., 1:]
    return wide
