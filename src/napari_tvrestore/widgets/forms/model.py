"""The controls for the objective. They offer only what the solver takes."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox, SpinBox, Widget

from ...model.noise import NOISE_MODELS, Camera, Lp
from ...model.regularizers import GOODS_ROUGHNESS, REGULARIZERS, DirectionalTV, GeneralizedTV
from ...settings import SETTINGS
from ...settings.values import same
from ...solvers import Automatic, Solver
from ..qt.controls import Choice, Numbers, as_tuple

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
    "goods-roughness": "Spots and fibres (Good's)",
}
_SWITCH = [("Automatic", "auto"), ("On", "on"), ("Off", "off")]


class ModelForm:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._from_recipe: dict[str, Any] = {}  # Values that no control can show.
        self._others: dict[str, Any] = {}  # A recipe's settings that have no control at all.
        self._given: set[str] = set()  # Those of `tol` and `max_iter` that are no mere defaults.
        noises = [
            (_LABELS.get(n, n), n) for n, noise in NOISE_MODELS.items() if solver.takes_noise(noise)
        ]
        noises += [("Any power p…", "lp")] * solver.takes_noise(Lp(1.5))
        noises += [("Camera…", "camera")] * solver.takes_noise(Camera(1))
        self.noise = Choice(
            self._entries("noise", [("Automatic", "auto")] * (len(noises) > 1) + noises),
            name="noise",
            label="Noise",
            tooltip="The kind of noise. Outliers are hot pixels and salt-and-pepper specks.",
        )
        shapes: list[tuple[str, Any]] = [
            (_LABELS.get(name, name), name)
            for name, shape in REGULARIZERS.items()
            if solver.takes_regularizer(shape)
            if shape != GOODS_ROUGHNESS or isinstance(solver, Automatic)
        ]
        shapes += [("Multidirectional TV…", "directional")] * solver.takes_regularizer(
            DirectionalTV()
        )
        shapes += [("Any power q…", "generalized")] * solver.takes_regularizer(GeneralizedTV(1.5))
        default, chooses = solver.default_regularizer, isinstance(solver, Automatic)
        usual: Any = "directional" if default == DirectionalTV() else default.name
        if usual != "directional" and REGULARIZERS.get(usual) != default:
            shapes.append((default.name, usual := default))  # A user's solver may bring its own.
        elif not solver.takes_regularizer(default):
            usual = shapes[0][1]
        self.regularizer = Choice(
            self._entries("regularizer", [("Automatic", "auto")] * chooses + shapes),
            value="auto" if chooses else usual,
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
        self._camera = Numbers(
            (1.0, 0.0, 0.0),
            name="camera",
            label="Gain, offset, read",
            tooltip="Counts for each photon, and the mean and the deviation of a dark frame.",
        )
        self._band_limit = Choice(
            self._entries("band_limit", [*_SWITCH, ("Of a given width…", "width")]),
            name="band_limit",
            label="Band limit",
            tooltip="Denoise knowing that optics blur: sharpen, and then blur back.",
        )
        self._band_width = Numbers(
            1.0,
            name="band_width",
            label="Its width (px)",
            tooltip="A Gaussian's σ: one value, or one for each spatial axis.",
        )
        self._defects = Choice(
            self._entries("defects", _SWITCH),
            name="defects",
            label="Correct bad pixels",
            tooltip="Find hot, dead and saturated pixels, and fill them in.",
        )
        self.main: list[Any] = [
            *(self.noise, self._p, self._camera),
            *(self.regularizer, self._directions, self._q),
            *(self._band_limit, self._band_width, self._defects),
        ]
        self._default_regularizer = self.regularizer.value
        self._expert_controls()

    def _entries(self, name: str, entries: list[tuple[str, str]]) -> Any:
        return lambda _: entries + [("As in the recipe", "recipe")] * (name in self._from_recipe)

    def _expert_controls(self) -> None:
        solver = self._solver
        self.weight_rule = Choice(
            [
                ("Least estimated error", "auto"),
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
                ("Goes on outside, faster", "padded"),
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
        self.coupled = CheckBox(
            name="couple_channels",
            text="Channels share their edges",
            tooltip="Suits colour images.",
        )
        self._tol = Numbers(
            None if isinstance(solver, Automatic) else solver.default_tol,
            placeholder="automatic",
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
        self._keep = CheckBox(
            name="keep_recipe_settings",
            text="Keep the recipe's other settings",
            tooltip="Those that have no control here.",
        )
        for control in (self._tol, self._max_iter):
            control.changed.connect(lambda _, name=control.name: self._given.add(name))
        self.expert: list[Widget] = [
            self.weight_rule,
            self._boundary,
            *self._limits * solver.takes_bounds,
            *[self.coupled] * solver.takes_coupling,
            self._tol,
            self._max_iter,
            self._keep,
        ]

    def update(self, axes: str, *, deblurring: bool) -> None:
        self._camera.visible = self.noise.value == "camera"
        self._band_limit.enabled = not deblurring
        self._band_width.visible = self._band_limit.value == "width" and not deblurring
        self._p.visible = self.noise.value == "lp"
        self._q.visible = self.regularizer.value == "generalized"
        self._directions.visible = self.regularizer.value == "directional"
        self.coupled.enabled = "C" in axes
        self._keep.visible = bool(self._others)

    def apply(self, settings: Mapping[str, Any]) -> None:
        """Show a recipe's values, and keep those for which there is no control."""
        self._others = {}
        controlled = self.arguments()
        self._others = {
            name: value
            for name, value in settings.items()
            if name not in controlled and not same(value, SETTINGS[name].default)
        }
        self._keep.value = bool(self._others)
        self._keep.tooltip = f"Those that have no control here: {', '.join(self._others)}."
        noise = settings.get("noise", "auto")
        regularizer = settings.get("regularizer", "auto")
        if regularizer == "auto":
            regularizer = self._default_regularizer
        if isinstance(noise, Lp):
            self._p.value, noise = noise.p, "lp"
        offered = self.regularizer.choices
        if type(regularizer) is DirectionalTV and "directional" in offered:
            self._directions.value, regularizer = regularizer.L, "directional"
        if type(regularizer) is GeneralizedTV and "generalized" in offered:
            self._q.value, regularizer = regularizer.q, "generalized"
        if isinstance(noise, Camera) and noise.maps is None:
            self._camera.value, noise = astuple(noise)[:4], "camera"
        limit = settings.get("band_limit", "auto")
        if isinstance(limit, tuple) and all(type(width) is float for width in limit):
            self._band_width.value, limit = limit, "width"
        self._choose(self.noise, self.noise.choices[0] if noise == "auto" else noise)
        self._choose(self.regularizer, regularizer)
        self._choose(self._band_limit, limit)
        self._choose(self._defects, settings.get("defects", "auto"))
        self._boundary.value = settings.get("boundary", "auto")
        for limit, value in zip(self._limits, settings.get("bounds") or (None, None), strict=True):
            limit.value = value
        self.coupled.value = settings.get("couple_channels", False)
        self._tol.value = settings.get("tol")
        self._max_iter.value = settings.get("max_iter") or self._solver.default_max_iter
        self._given.clear()
        self._given.update(settings.keys() & {"tol", "max_iter"})

    def take_camera(self, camera: Camera | None) -> None:
        """Without one, the noise is automatic again. A solver that takes none stays as it is."""
        if camera is None:
            self.noise.value = self.noise.choices[0]
        elif "camera" in self.noise.choices:
            self._camera.value, self.noise.value = astuple(camera)[:3], "camera"

    def _choose(self, control: Choice, value: Any) -> None:
        if value is None or isinstance(value, bool):
            value = "on" if value else "off"
        if value not in control.choices:
            self._from_recipe[control.name], value = value, "recipe"
            control.reset_choices()
        control.value = value

    def _chosen(self, control: Choice) -> Any:
        match control.value:
            case "recipe":
                return self._from_recipe[control.name]
            case "on" | "off":
                return control.value == "on"
            case "lp":
                return Lp(round(self._p.value, 6))
            case "camera":
                if len(numbers := as_tuple(self._camera.value)) > 4:
                    raise ValueError("The camera takes a gain, an offset and a read noise.")
                return Camera(*numbers)
            case "directional":
                return DirectionalTV(self._directions.value)
            case "generalized":
                return GeneralizedTV(round(self._q.value, 6))
            case "width":
                return self._band_width.value
        return control.value

    def arguments(self) -> dict[str, Any]:
        limits = tuple(limit.value for limit in self._limits)
        return (self._others if self._keep.value else {}) | {
            "noise": self._chosen(self.noise),
            "regularizer": self._chosen(self.regularizer),
            "band_limit": self._chosen(self._band_limit) if self._band_limit.enabled else None,
            "defects": self._chosen(self._defects),
            "boundary": self._boundary.value,
            "bounds": None if limits == (None, None) else limits,
            "couple_channels": self.coupled.value and self.coupled.enabled,
            "tol": self._tol.value if "tol" in self._given else None,
            "max_iter": self._max_iter.value if "max_iter" in self._given else None,
        }
