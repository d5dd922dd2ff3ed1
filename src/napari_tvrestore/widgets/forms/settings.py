"""All the settings of a solver widget: to a request for the worker, and back from a recipe."""

from typing import Any

from magicgui.widgets import CheckBox, Container, Widget
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes
from psygnal import Signal

from ...estimate.rules import WEIGHT_RULES
from ...files.recipe_format import Settings
from ...psf.optics import Optics
from ...settings import Recipe
from ...solvers import SOLVERS, Solver
from ...stacks import Layout, plane_by_plane
from ...tiling import in_bytes
from ..layers.access import layer_choices
from ..qt.controls import Choice, Fold, LogSlider, Typed, group
from ..work.session import Request, found_in
from .blur import BlurForm
from .input import InputForm
from .method import MethodForm
from .model import ModelForm


class SettingsForm:
    revised = Signal()

    def __init__(self, viewer: ViewerModel, solver: Solver) -> None:
        self._viewer, self._solver = viewer, solver
        self.revision = 0
        self.found: dict[str, Any] = {}
        self._found_for: tuple[Any, ...] = ()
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
        self.preview_area = Choice(
            lambda _: layer_choices(viewer, Shapes),
            blank="What is in view",
            name="preview_area",
            label="Live area",
            tooltip="What Live restores. From a Shapes layer, the last rectangle drawn.",
        )
        self._memory = Typed(
            "",
            placeholder="half of what is free",
            name="memory",
            label="Memory limit",
            tooltip="Such as 2GB. A stack that needs more is restored in tiles, onto the disk.",
        )
        image, *geometry = self.input.widgets
        main = [image, *self.blur.main, self.weight, self.auto_weight]
        expert = [*self._model.expert, self._memory]
        self.controls: list[Any] = [
            *(*main, *geometry, *self.blur.optics.more),
            *(*self._model.main, *self._method.widgets, *expert),
        ]
        self.main: list[Widget] = [group(main)]
        self._geometry = Fold("", [group(geometry), self.input.remark], labels=False)
        self.folds: list[Container] = [
            self._geometry,
            self.blur.fold,
            Fold("Noise and structures", self._model.main),
            *([Fold("Method", self._method.widgets, opened=True)] if self._method.widgets else []),
            Fold("Expert settings", [self.preview_area, *expert], name="expert"),
        ]

    def revise(self) -> None:
        """Note that something other than the weight has changed."""
        self.revision += 1
        self.revised.emit()

    def tunable(self) -> list[Any]:
        """The controls of the objective and the method that are in use, the weight first."""
        others = [*self.blur.main, *self.blur.optics.more, *self._model.main, *self._method.widgets]
        return [self.weight, *(c for c in others if not c._explicitly_hidden), *self._model.expert]

    def adopt(self, recipe: Recipe) -> None:
        """Keep a run's automatic choices, for the slider's value has no meaning without them."""
        given = self._model.arguments()
        self.found = self.found | {k: v for k, v in found_in(recipe).items() if given[k] == "auto"}
        self._found_for = self._grouping()
        if self.auto_weight.value:
            self.weight.centre_on(recipe.weight)

    def forget_findings(self) -> None:
        self.found = {}

    def _grouping(self) -> tuple[Any, ...]:
        return self.input.solved_axes, len(self.input.sources()), self._model.coupled.value

    def _weight_set(self) -> None:
        with self.auto_weight.changed.blocked():
            self.auto_weight.value = False

    def chosen_layers(self) -> list[Layer]:
        values = [
            control.value for control in (*self.controls, self.preview_area)
        ] + self.input.sources()
        return list({id(value): value for value in values if isinstance(value, Layer)}.values())

    def read_layer(self) -> None:
        self.input.read_layer()
        self.forget_findings()
        if self.input.calibration is None:
            return
        if self.input.calibration.guessed:
            self._geometry.heading.setChecked(True)
        self.blur.optics.prefill(self.input.calibration.metadata.optics)
        if self.auto_weight.value:
            low, high = self.input.image.value.contrast_limits
            self.weight.centre_on(float(f"{0.03 * (high - low):.1g}"))

    def update(self) -> None:
        self.input.update()
        self.blur.update()
        self._model.update(self.input.solved_axes, deblurring=self.blur.psf.value is not None)
        self._method.update()
        self._geometry.heading.setText(self.input.assumed)
        if self.blur.psf.value == "optics" and self.input.voxel is None:
            self._geometry.heading.setChecked(True)
        if self._grouping() != self._found_for:
            self.forget_findings()

    def wanted_weight(self) -> Any:
        automatic = self.auto_weight.value
        return WEIGHT_RULES[self._model.weight_rule.value] if automatic else self.weight.value

    def request(self) -> Request:
        """Reads the controls now. Only the request's `load` runs in the worker."""
        axes = self.input.solved_axes
        arguments = {"axes": axes, "spacing": self.input.solved_spacing} | self._model.arguments()
        image, load_psf = self.input.array(), self.blur.loader(self.input.voxel)
        load_solver = self._method.loader(self.input.image.value, self._viewer.dims.point)

        def load() -> tuple[dict[str, Any], list[str]]:
            psf, notes = load_psf(Layout(axes, tuple(image.shape)))
            return arguments | {"image": image, "psf": psf, "solver": load_solver()}, notes

        memory = in_bytes(self._memory.value) if self._memory.value else None
        return Request(load, self.revision, self.wanted_weight(), self.found, memory)

    def apply(self, settings: Settings) -> None:
        solver = settings.get("solver", self._solver)
        solver = SOLVERS[solver] if isinstance(solver, str) else solver
        if type(solver) is not type(self._solver):
            raise ValueError(
                f"This recipe is for the solver {solver.name!r}: load it in that widget."
            )
        if settings.get("bounds") and not solver.takes_bounds:
            raise ValueError(f"This recipe has bounds, which {solver.name!r} cannot take.")
        self.forget_findings()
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
