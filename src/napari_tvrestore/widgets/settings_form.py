"""All the settings of a solver widget: to a request for the worker, and back from a recipe."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, Container, Widget
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..estimate.rules import WEIGHT_RULES
from ..files.recipe_format import Settings
from ..psf.optics import Optics
from ..solvers import SOLVERS, Solver
from ..stacks.axes import Layout, plane_by_plane
from .blur_form import BlurForm
from .controls import Fold, LogSlider, group
from .input_form import InputForm
from .layers import layer_choices
from .method_form import MethodForm
from .model_form import ModelForm
from .streaming import Request


class SettingsForm:
    def __init__(self, viewer: ViewerModel, solver: Solver) -> None:
        self._viewer, self._solver = viewer, solver
        self.input = InputForm(lambda: layer_choices(viewer, Image))
        self.blur = BlurForm(lambda: layer_choices(viewer, Image))
        self._model = ModelForm(solver)
        self._method = MethodForm(solver, lambda kind: layer_choices(viewer, kind))
        self.weight = LogSlider(
            name="weight",
            label="Strength",
            tooltip="Further right is smoother. Type one value, or one for each channel.",
        )
        self.auto_weight = CheckBox(
            value=True,
            name="auto_weight",
            text="Automatic strength",
            tooltip="Choose the strength from the image's noise.",
        )
        self.weight.changed.connect(self._weight_set)
        main = [
            *self.input.widgets,
            *self.blur.main,
            *self._model.main,
            self.weight,
            self.auto_weight,
        ]
        self.controls: list[Any] = [
            *main,
            *self.blur.optics.more,
            *self._method.widgets,
            *self._model.expert,
        ]
        self.main: list[Widget] = [group(main), self.input.remark]
        self.folds: list[Container] = [
            self.blur.fold,
            *([Fold("Method", self._method.widgets, opened=True)] if self._method.widgets else []),
            Fold("Expert settings", self._model.expert, name="expert"),
        ]

    def _weight_set(self) -> None:
        with self.auto_weight.changed.blocked():
            self.auto_weight.value = False

    def chosen_layers(self) -> list[Layer]:
        values = [control.value for control in self.controls] + self.input.sources()
        return list({id(value): value for value in values if isinstance(value, Layer)}.values())

    def read_layer(self) -> None:
        self.input.read_layer()
        if self.input.calibration is None:
            return
        self.blur.optics.prefill(self.input.calibration.metadata.optics)
        if self.auto_weight.value:
            low, high = self.input.image.value.contrast_limits
            self.weight.centre_on(float(f"{0.03 * (high - low):.1g}"))

    def update(self) -> None:
        self.input.update()
        self.blur.update()
        self._model.update(self.input.solved_axes)
        self._method.update()

    def request(self) -> Request:
        """Reads the controls now. Only the function that it returns runs in the worker."""
        axes = self.input.solved_axes
        arguments = {"axes": axes, "spacing": self.input.solved_spacing} | self._model.arguments()
        load_image, load_psf = self.input.loader(), self.blur.loader(self.input.voxel)
        load_solver = self._method.loader(self.input.image.value, self._viewer.dims.point)
        automatic = self.auto_weight.value
        weight: Any = (
            WEIGHT_RULES[self._model.weight_rule.value] if automatic else self.weight.value
        )

        def request() -> tuple[dict[str, Any], list[str]]:
            image, solver, rule = load_image(), load_solver(), weight
            psf, notes = load_psf(Layout(axes, image.shape))
            if hasattr(rule, "sigma"):  # A rule goes by the σ that the method was given.
                rule = replace(rule, sigma=getattr(solver, "sigma", None))
            return arguments | {"image": image, "psf": psf, "solver": solver, "weight": rule}, notes

        return request

    def apply(self, settings: Settings) -> None:
        solver = settings.get("solver", self._solver)
        solver = SOLVERS[solver] if isinstance(solver, str) else solver
        if type(solver) is not type(self._solver):
            raise ValueError(
                f"This recipe is for the solver {solver.name!r}: load it in that widget."
            )
        if settings.get("bounds") and not solver.takes_bounds:
            raise ValueError(f"This recipe has bounds, which {solver.name!r} cannot take.")
        self._apply_geometry(settings)
        self._model.apply(settings)
        self._method.apply(
            solver, lambda data, name: self._viewer.add_image(data, name=name, visible=False)
        )
        self.blur.apply(settings.get("psf"))
        if isinstance(weight := settings.get("weight", "auto"), str):
            self._model.weight_rule.value, self.auto_weight.value = weight, True
        else:
            self.weight.value = weight

    def _apply_geometry(self, settings: Settings) -> None:
        form, axes = self.input, settings.get("axes") or self.input.solved_axes
        layered = axes.startswith("C") and len(axes) == len(form.letters) + 1
        form.all_channels.value = layered
        if (layered and len(form.sources()) == 1) or len(axes) - layered != len(form.letters):
            raise ValueError(
                f"This recipe is for the axes {axes}, but the image has {form.letters}."
            )
        axes = axes[layered:]
        form.planes.value = axes != form.letters and axes == plane_by_plane(form.letters)
        if not form.planes.value:
            form.axes.value = axes
        if "spacing" not in settings:
            return
        sizes = settings["spacing"]
        if sizes and form.planes.value:
            # The recipe has no use for the depth, so the one on show stays.
            depth = [letter for letter in form.letters if letter in "ZYX"].index("Z")
            shown = form.spacing.value if isinstance(form.spacing.value, tuple) else None
            sizes = (*sizes[:depth], shown[depth] if shown else sizes[0], *sizes[depth:])
        form.spacing.value = sizes
        form.calibrated = settings.calibrated or self._needs_lengths(settings)

    @staticmethod
    def _needs_lengths(settings: Settings) -> bool:
        """Optics prove that a spacing is in µm, where the recipe does not say."""
        psf = settings.get("psf")
        return any(
            isinstance(model, Optics) for model in (psf if isinstance(psf, tuple) else [psf])
        )
