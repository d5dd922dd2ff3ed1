"""The controls for the objective. They offer only what the solver takes."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox, SpinBox, Widget

from ..model.noise import NOISE_MODELS, Lp
from ..model.regularizers import REGULARIZERS, DirectionalTV, GeneralizedTV
from ..solvers import Solver
from .controls import Choice, Numbers

_LABELS = {
    "gaussian": "Even (Gaussian)",
    "poisson": "Photon counts (Poisson)",
    "impulse": "Outliers (impulse)",
    "tv": "Sharp edges (TV)",
    "tv-aniso": "Boxes (anisotropic TV)",
    "isdtv": "Smooth (ISDTV)",
    "mhotv": "Edges and slopes (MHOTV)",
    "hessian-frobenius": "Hessian, Frobenius norm",
    "hessian-nuclear": "Hessian, nuclear norm",
    "hessian-spectral": "Hessian, spectral norm",
}


class ModelForm:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        noises = [
            (_LABELS.get(n, n), n) for n, noise in NOISE_MODELS.items() if solver.takes_noise(noise)
        ]
        noises += [("Any power p…", "lp")] * solver.takes_noise(Lp(1.5))
        self.noise = Choice(
            [("Automatic", "auto")] * (len(noises) > 1) + noises,
            name="noise",
            label="Noise",
            tooltip="The kind of noise. Outliers are hot pixels and salt-and-pepper specks.",
        )
        shapes = [
            (_LABELS.get(n, n), n) for n, r in REGULARIZERS.items() if solver.takes_regularizer(r)
        ]
        shapes += [("Multidirectional TV…", "directional")] * solver.takes_regularizer(
            DirectionalTV()
        )
        shapes += [("Any power q…", "generalized")] * solver.takes_regularizer(GeneralizedTV(1.5))
        default = solver.default_regularizer
        self.regularizer = Choice(
            shapes,
            value="directional" if isinstance(default, DirectionalTV) else default.name,
            name="regularizer",
            label="Structures",
            tooltip="What the specimen is made of (the regularizer). TV keeps edges but turns "
            "slopes into steps; the second-order choices keep slopes.",
        )
        self._p, self._q = (
            FloatSpinBox(
                value=1, min=least, max=2, step=0.1, name=name, label=f"Power {name}", tooltip=tip
            )
            for name, least, tip in (
                ("p", 0.1, "On the residual: 2 suits Gaussian noise, and 1 or less outliers."),
                (
                    "q",
                    0.1 if solver.takes_regularizer(GeneralizedTV(0.5)) else 1,
                    "On the gradient: 1 is TV, 2 is smooth, and less than 1 is blocky.",
                ),
            )
        )
        self._directions = SpinBox(
            value=DirectionalTV().L,
            min=1,
            max=16,
            name="directions",
            label="Directions L",
            tooltip="1 favours horizontal and vertical edges; 3 is almost isotropic.",
        )
        self.main: list[Widget] = [self.noise, self._p, self.regularizer, self._directions, self._q]
        self._default_regularizer = self.regularizer.value
        self._expert_controls()

    def _expert_controls(self) -> None:
        solver = self._solver
        self.weight_rule = Choice(
            [
                ("Best guess", "auto"),
                ("Match the noise (constrained ROF)", "discrepancy"),
                ("σ²/β", "laplace"),
            ],
            name="weight_rule",
            label="Automatic by",
            tooltip="How the automatic strength is found. The last two assume Gaussian noise.",
        )
        self._boundary = Choice(
            [
                ("Automatic", "auto"),
                ("Goes on outside", "free"),
                ("Mirrored", "reflect"),
                ("Wraps around", "periodic"),
            ],
            name="boundary",
            label="Border",
            tooltip="What the specimen does beyond the edge of the image.",
        )
        self._limits = [
            Numbers(
                None,
                placeholder="no limit",
                name=name,
                label=label,
                tooltip="In the image's own units.",
            )
            for name, label in (("lower_bound", "Lowest value"), ("upper_bound", "Highest value"))
        ]
        self._coupled = CheckBox(
            name="couple_channels",
            text="Channels share their edges",
            tooltip="Suits colour images.",
        )
        self._tol = Numbers(
            solver.default_tol,
            name="tol",
            label="Tolerance",
            tooltip="Stop within this fraction of the minimum. 0 runs every iteration.",
        )
        self._max_iter = SpinBox(
            value=solver.default_max_iter,
            min=1,
            max=10**9,
            name="max_iter",
            label="Most iterations",
            tooltip="For each frame and channel.",
        )
        self.expert: list[Widget] = [
            self.weight_rule,
            self._boundary,
            *self._limits * solver.takes_bounds,
            *[self._coupled] * solver.takes_coupling,
            self._tol,
            self._max_iter,
        ]

    def update(self, axes: str) -> None:
        self._p.visible = self.noise.value == "lp"
        self._q.visible = self.regularizer.value == "generalized"
        self._directions.visible = self.regularizer.value == "directional"
        self._coupled.enabled = "C" in axes

    def apply(self, settings: Mapping[str, Any]) -> None:
        """Show a recipe's values."""
        noise = settings.get("noise", "auto")
        regularizer = settings.get("regularizer", "auto")
        if regularizer == "auto":
            regularizer = self._default_regularizer
        if isinstance(noise, Lp):
            self._p.value, noise = noise.p, "lp"
        if isinstance(regularizer, DirectionalTV):
            self._directions.value, regularizer = regularizer.L, "directional"
        if isinstance(regularizer, GeneralizedTV):
            self._q.value, regularizer = regularizer.q, "generalized"
        self.noise.value = self.noise.choices[0] if noise == "auto" else noise
        self.regularizer.value = regularizer
        self._boundary.value = settings.get("boundary", "auto")
        for limit, value in zip(self._limits, settings.get("bounds") or (None, None), strict=True):
            limit.value = value
        self._coupled.value = settings.get("couple_channels", False)
        self._tol.value = settings.get("tol", self._solver.default_tol)
        self._max_iter.value = settings.get("max_iter", self._solver.default_max_iter)

    def arguments(self) -> dict[str, Any]:
        regularizers = {
            "directional": DirectionalTV(self._directions.value),
            "generalized": GeneralizedTV(round(self._q.value, 6)),
        }
        return {
            "noise": Lp(round(self._p.value, 6)) if self.noise.value == "lp" else self.noise.value,
            "regularizer": regularizers.get(self.regularizer.value, self.regularizer.value),
            "boundary": self._boundary.value,
            "bounds": tuple(limit.value for limit in self._limits),
            "couple_channels": self._coupled.value and self._coupled.enabled,
            "tol": self._tol.value,
            "max_iter": self._max_iter.value,
        }
