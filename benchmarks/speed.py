"""Time to the same accuracy, against peers and between our own solvers, in one run.

    python benchmarks/speed.py [small] [large] [published]

Each contender runs for set numbers of iterations, set-up included, until it is within the accuracy.
Those runs are drawn as error against time in docs/images. The first to get there are timed again,
in turns.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cases import VOLUME, Case, deblurring, denoising
from matplotlib import figure
from report import Figure, Figures, best_time, best_times, duration, report

PICTURES = Path(__file__).parents[1] / "docs" / "images"
PATIENCE = 35  # Seconds. A contender that is not there after so long a run is given up.
COLOURS = [
    "auto",
    "scikit-image",
    "PyProximal",
    "SPORCO",
    "tvis",
    "irn",
    "ftvd",
    "mfista",
    "bregman",
]
Contender = Callable[[int], np.ndarray]


class Point(NamedTuple):
    iterations: int
    seconds: float
    error: float


Curves = dict[str, list[Point]]


def timed(contender: Contender, iterations: int, budget: float = 0.7) -> tuple[float, np.ndarray]:
    latest = {}
    return best_time(lambda: latest.update(image=contender(iterations)), budget), latest["image"]


class Race:
    """Contenders on one case. `curves` holds the runs of each."""

    def __init__(self, case: Case, accuracy: float) -> None:
        self.case, self._accuracy = case, accuracy
        self._minimum = case.objective(case.restore(tol=accuracy / 100, max_iter=600).image)
        self.curves: Curves = {}
        self._contenders: dict[str, Contender] = {}

    def error(self, image: np.ndarray) -> float:
        return max(self.case.objective(image) / self._minimum - 1, 1e-9)

    def enter(self, name: str, contender: Contender, first: int = 8) -> None:
        """Find the fewest iterations that it needs, to within a twentieth."""
        self._contenders[name] = contender
        contender(1)  # Imports, plans and compiles.
        points = self.curves[name] = [self._run(contender, first)]
        while points[-1].error > self._accuracy and points[-1].seconds < PATIENCE:
            points.append(self._run(contender, 2 * points[-1].iterations))
        if len(points) == 1 or self.gave_up(name):
            return
        before, after = points[-2:]
        while after.iterations > max(1.05 * before.iterations, before.iterations + 1):
            share = math.log(before.error / self._accuracy) / math.log(before.error / after.error)
            guess = before.iterations ** (1 - share) * after.iterations**share
            guess = np.clip(guess, 1.04 * before.iterations, after.iterations / 1.04)
            count = int(np.clip(round(guess), before.iterations + 1, after.iterations - 1))
            points.append(point := self._run(contender, count))
            before, after = (point, after) if point.error > self._accuracy else (before, point)

    def gave_up(self, name: str) -> bool:
        return all(point.error > self._accuracy for point in self.curves[name])

    def times(self) -> dict[str, float]:
        """For one that was given up, that of its longest run."""
        finals = {
            name: min((p for p in points if p.error <= self._accuracy), default=max(points))
            for name, points in self.curves.items()
        }
        quick = [name for name, point in finals.items() if point.seconds < 2]
        again = (partial(self._contenders[name], finals[name].iterations) for name in quick)
        times = {name: point.seconds for name, point in finals.items()}
        return times | dict(zip(quick, best_times(*again, rounds=8), strict=True))

    def _run(self, contender: Contender, iterations: int) -> Point:
        seconds, image = timed(contender, iterations)
        return Point(iterations, seconds, self.error(image))


def draw(panels: Mapping[str, Curves], name: str, error: str = "Share above the minimum") -> None:
    picture = figure.Figure((4 * len(panels), 3.4), layout="constrained")
    (row,) = picture.subplots(1, len(panels), squeeze=False)
    for axes, (title, curves) in zip(row, panels.items(), strict=True):
        for label, points in curves.items():
            _, seconds, errors = zip(*sorted(points), strict=True)
            axes.loglog(seconds, errors, ".-", label=label, color=f"C{COLOURS.index(label)}")
        axes.set(title=title, xlabel="Seconds", ylabel=error)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8, framealpha=0.5)
    picture.savefig(PICTURES / f"speed-{name}.png", dpi=90)


def against_peers(name: str, targets: list[tuple[Case, float]]) -> Figures:
    races = []
    for case, target in targets:
        races.append(race := Race(case, 1e-3))
        assert race.error(case.restore().image) < 1e-3, "The default stop came too early."
        peers = {"scikit-image": case.chambolle, "PyProximal": case.pyproximal}
        peers = (peers if case.psf is None else {}) | {"SPORCO": case.sporco}
        for contender in ({"auto": case.ours} | peers).items():
            race.enter(*contender)
        times, default = race.times(), best_time(case.restore)
        for rank, peer in enumerate(peers):
            detail = "More than " * race.gave_up(peer) + duration(times[peer])
            if rank == 0:
                detail += (
                    f" against {duration(times['auto'])}; by our default stop, {duration(default)}"
                )
            ratio = times[peer] / times["auto"]
            yield Figure(f"{case.name}: {peer}", ratio, "≥", None if rank else target, detail)
    draw({race.case.name: race.curves for race in races}, name)


def small() -> Figures:
    cases = denoising(512, 512), deblurring(512, 512), deblurring(512, 512, impulses=True)
    return against_peers("small", list(zip(cases, (100, 20, 60), strict=True)))


def large() -> Figures:
    cases = denoising(2048, 2048), denoising(*VOLUME), deblurring(2048, 2048)
    return against_peers("large", list(zip(cases, (100, 100, 20), strict=True)))


def published() -> Figures:
    """Gaussian noise goes with anisotropic TV, which all of them take."""
    races, everyone = [], ("tvis", "irn", "ftvd", "mfista", "bregman")
    for case, solvers in (
        (replace(deblurring(512, 512), regularizer="tv-aniso"), everyone),
        (deblurring(512, 512, impulses=True), ("irn", "ftvd")),
        (replace(denoising(512, 512), regularizer="tv-aniso"), everyone),
    ):
        races.append(race := Race(case, 1e-2))
        race.enter("auto", case.ours, 2)
        for solver in solvers:
            # Bregman iteration's first step is the minimiser, and its `tol` that step's accuracy.
            options = {"solver": solver} | ({"tol": 1e-2} if solver == "bregman" else {})
            race.enter(solver, partial(_cut_short, case, options), 1)
        times = race.times()
        for solver in solvers:
            detail = f"{duration(times[solver])} against {duration(times['auto'])}"
            yield Figure(f"{case.name}: {solver}", times[solver] / times["auto"], "≤", 10, detail)
    draw({race.case.name: race.curves for race in races}, "published")


def _cut_short(case: Case, options: dict[str, Any], iterations: int) -> np.ndarray:
    """With its default tolerance, by which a solver may pace itself."""
    return case.restore(max_iter=iterations, **options).image


if __name__ == "__main__":
    report({part.__name__: part for part in (small, large, published)})
