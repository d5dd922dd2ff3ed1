"""All the settings of a solver widget, as a request for the worker."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from magicgui.widgets import Widget
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes
from psygnal import Signal

from ...files.presets import Preset
from ...psf.shear import checked_skew
from ...selection.rules import WEIGHT_RULES
from ...settings.policy import for_any_psf, found_in
from ...solvers import Solver
from ...stacks import Layout, spatial_axes
from ...tiling import in_bytes
from ..layers.psfs import SHIFTS_KEY, shifts_for
from ..layers.roles import RESULT, kind_of, layer_choices
from ..layers.upright import show_upright, skew_of
from ..qt.controls import Choice, Fold, Typed, as_tuple, group, warning_label
from ..work.request import Request, Switch, model_in
from .blur import BlurForm
from .channels import ChannelTable
from .corrections import CorrectionsForm
from .input import InputForm
from .mask import MaskForm
from .method import MethodForm
from .model import ModelForm
from .optics import has_model
from .presets import PresetForm
from .strength import StrengthForm


class SettingsForm:
    """`found` holds the last run's automatic choices, which the strength refers to."""

    revised = Signal()

    def __init__(self, viewer: ViewerModel, solver: Solver) -> None:
        self.viewer, self.solver = viewer, solver
        self.revision = 0
        self.found: dict[str, Any] = {}
        self.overrides: dict[Switch, Any] = {}
        self._found_for: tuple[Any, ...] = ()
        self._channels_for: tuple[Any, ...] = ()
        self._drawn_for: tuple[Any, ...] = ()
        self.input = InputForm(viewer)
        images = partial(layer_choices, viewer, Image)
        self.corrections = CorrectionsForm(images, solver)
        self.blur = BlurForm(images, [self.corrections.vary_psf])
        self.presets = PresetForm()
        self._preset: Preset | None = None
        self.channels = ChannelTable()
        self.strength = StrengthForm(self.channels)
        self.weight = self.strength.weight
        self.model = ModelForm(solver)
        self.method = MethodForm(solver, lambda kind: layer_choices(viewer, kind))
        self._mask = MaskForm(viewer)
        self.warning = warning_label(name="warning")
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
        self.channels.wavelength_typed.connect(self._wavelength_typed)
        self.blur.psf.changed.connect(self._blur_chosen)
        self._arrange()
        for control in self.controls:
            control.changed.connect(lambda _, name=control.name: self._control_used(name))

    def _arrange(self) -> None:
        geometry, expert = self.input.geometry, [*self.model.expert, self._memory]
        self.controls: list[Any] = [
            *(
                self.input.image,
                self.presets.control,
                self.input.all_channels,
                *geometry,
                *self._mask.widgets,
            ),
            *(
                *self.blur.controls,
                *self.blur.optics.more,
                self.corrections.vary_psf,
                self.channels,
            ),
            *(self.weight, self.strength.automatic),
            *(*self.model.main, *self.corrections.widgets, *self.method.widgets, *expert),
            *self.corrections.geometry.controls,
        ]
        self._geometry = Fold(
            "", [group([*geometry, self.input.to_view]), self.input.remark], labels=False
        )
        self._skew_and_colours = Fold("Skew and colours", self.corrections.geometry.rows)
        self.folds: list[Fold] = [
            self._geometry,
            self.blur.fold,
            Fold("Noise and structures", self.model.main),
            Fold("Corrections and mask", [*self.corrections.widgets, *self._mask.widgets]),
            self._skew_and_colours,
            *([Fold("Method", self.method.widgets, opened=True)] if self.method.widgets else []),
            Fold(
                "Expert settings",
                [self.strength.absolute, self.preview_area, *expert],
                name="expert",
            ),
        ]

    def main(self, image_rows: list[Widget]) -> list[Widget]:
        """What is always in sight, beneath the rows that choose the image."""
        return [
            group([*image_rows, self.input.all_channels, self.presets.control, *self.blur.rows]),
            self.warning,
            self.channels,
            self.weight,
            group(
                [self.strength.automatic, self.strength.relative], layout="horizontal", labels=False
            ),
        ]

    def revise(self) -> None:
        """Note that something other than the weight has changed."""
        self.revision += 1
        self.revised.emit()

    def tunable(self) -> list[Any]:
        """The controls of the objective and the method that are in use, the weight first."""
        others = [*self.blur.controls, *self.blur.optics.more, *self.model.main]
        others += self.method.widgets
        return [self.weight, *(c for c in others if not c._explicitly_hidden), *self.model.expert]

    def chosen_layers(self) -> list[Layer]:
        return list(dict.fromkeys([*filter(None, self.input.sources()), *self.other_layers()]))

    def other_layers(self) -> list[Layer]:
        """Those that play another part than the image."""
        controls = (c for c in (*self.controls, self.preview_area) if c is not self.input.image)
        return [c.value for c in controls if isinstance(c.value, Layer)]

    # What a run has found

    def asked(self) -> dict[str, Any]:
        """The model and the corrections, as the controls have them."""
        return self.model.arguments() | self.corrections.arguments()

    def adopt(self, recipe: Mapping[str, Any]) -> None:
        found = found_in(recipe, self.asked())
        switched = {switch.setting for switch in self.overrides}  # They may be switched back.
        self.found = self.found | {n: value for n, value in found.items() if n not in switched}
        self._found_for = self._grouping()
        self.strength.adopt(recipe["weight"], model_in(recipe))

    def forget_findings(self) -> None:
        self.found, self.overrides = {}, {}

    def _control_used(self, setting: str) -> None:
        self.overrides = {s: value for s, value in self.overrides.items() if s.setting != setting}

    def _grouping(self) -> tuple[Any, ...]:
        return self.input.solved_axes, self.channels.value, self.model.coupled.value

    def _blur_chosen(self) -> None:
        self.found = for_any_psf(self.found)
        layer, geometry = self.blur.psf.value, self.corrections.geometry
        if isinstance(layer, Image) and SHIFTS_KEY in layer.metadata:
            self._skew_and_colours.heading.setChecked(True)
            if geometry.shift.value is None:
                geometry.take_shifts(shifts_for(layer, self.input.solved_axes, self.input.voxel))

    # Following the image

    def read_layer(self) -> None:
        self.input.take_layer()
        self.forget_findings()
        self._channels_for = ()
        self.corrections.geometry.skew.display(skew := skew_of(self.input.image.value))
        self._drawn_for = (None,) if skew else ()
        self.presets.control.value = None
        self.presets.look(self.input.header() if self.input.calibration else None)
        if self.input.calibration is not None:
            if self.input.calibration.guessed:
                self._geometry.heading.setChecked(True)
            self.strength.guess(self.input.image.value.contrast_limits)
        self.update()

    def suggest_blur(self) -> None:
        """Deconvolve a stack whose header says all that it takes, and else start without a PSF."""
        header = self.input.header()
        stated = any("na" in channel for channel in header.optics) and self.input.voxel
        is_stack = all(header.length(letter) > 1 for letter in "ZYX")
        is_raw = not header.deconvolved_by
        self.blur.psf.value = (
            "optics" if stated and is_stack and is_raw and self.blur.optics.is_complete else None
        )

    @property
    def outlook(self) -> str:
        if self.blur.psf.value is None:
            return "Run denoises; choose a Blur to sharpen too." + self.presets.offer
        return "Run deconvolves." + self.presets.offer

    def take_preset(self) -> list[str]:
        """Show the chosen preset's PSF and camera. Returns notes on them."""
        notes: list[str] = []
        if self._preset and self._preset.camera:
            self.model.take_camera(None)
        if self._preset and self._preset.has_shifts:
            self.corrections.geometry.take_shifts(None)
        self._preset = None
        if (preset := self.presets.chosen()) is None:
            return notes
        self.input.check()
        layout = Layout(self.input.solved_axes, tuple(self.input.array().shape))
        psf = preset.psf_for(self.input.header(), layout, self.input.voxel, notes)
        models = psf if isinstance(psf, tuple) else [psf]
        self.forget_findings()
        self.blur.apply(psf, [c for c, model in enumerate(models) if model is None], "preset")
        self.model.take_camera(preset.camera)
        if shifts := preset.channel_shift(self.input.header(), layout, self.input.voxel):
            self.corrections.geometry.take_shifts(shifts)
            notes.append("The preset also aligns the channels; see Skew and colours.")
        self._preset = preset
        return notes

    def update(self) -> None:
        self.input.update()
        self._update_channels()
        self.blur.update(self.input.solved_axes, wavelength=not self.channels.rows)
        self.model.update(self.input.solved_axes, deblurring=self.blur.psf.value is not None)
        self.method.update()
        self._mask.update()
        self.corrections.update(self.input.solved_axes, by_optics=self.blur.psf.value == "optics")
        self._skew_and_colours.visible = self.corrections.geometry.applies_to(
            self.input.solved_axes
        )
        self._draw_upright()
        self._geometry.heading.setText(self.input.assumed)
        if self.blur.psf.value == "optics" and self.input.image.value and self.input.voxel is None:
            self._geometry.heading.setChecked(True)
        if self._grouping() != self._found_for:
            self.forget_findings()
        self.warning.value = self._warning()
        self.warning.visible = bool(self.warning.value)

    def _draw_upright(self) -> None:
        """A skew that cannot be used is left for Run to explain."""
        wanted: tuple[Any, ...] = ()
        with suppress(ValueError):
            self.input.check()
            if skew := checked_skew("skew", self.corrections.geometry.skew.argument):
                axes = spatial_axes(self.input.letters)
                wanted = skew, skew.pixels_a_plane(axes, self.input.solved_spacing)
        if self.input.image.value is not None and wanted != self._drawn_for:
            self._drawn_for, layers = wanted, self.input.channel_layers()
            show_upright(self.viewer, layers, self.input.letters, *wanted or [None])

    def _update_channels(self) -> None:
        names = self.input.names
        if (identity := (*map(id, self.input.sources()), len(names))) != self._channels_for:
            self._channels_for = identity
            self.blur.optics.prefill(self.input.header().optics)
            with self.strength.automatic.changed.blocked():
                self.strength.fit_to(len(names))
        self.channels.list_channels(names)
        self.channels.visible = bool(self.channels.rows)
        emissions = as_tuple(self.blur.optics.wavelength.value)
        by_optics = self.blur.psf.value == "optics"
        self.channels.show_wavelengths(emissions if by_optics else None, self.transmitted)
        self.strength.update(by_channel=not self.model.coupled.value)

    def _wavelength_typed(self, channel: int, value: float | None) -> None:
        self.blur.optics.set_wavelength(channel, value, len(self.channels.rows))

    def _warning(self) -> str:
        image, psf = self.input.image.value, self.blur.psf.value
        if image is None:
            return ""
        if any(psf is source for source in self.input.sources()):
            return "The image is its own PSF. A PSF is the image of a single point of light."
        if kind_of(image) == RESULT or self.input.header().recipe:
            return "This image is already restored. Choose the raw one."
        has_shifts = isinstance(psf, Image) and SHIFTS_KEY in psf.metadata
        if has_shifts and shifts_for(psf, self.input.solved_axes, self.input.voxel) is None:
            return "To align the channels too, give both the beads and the image a voxel size."
        if psf is not None and (note := self.input.header().deconvolution_note):
            return note
        names = ", ".join(self.input.names[channel] for channel in self._without_optics)
        if names and not self.blur.optics.doubt:
            return f"No emission or no PSF model for {names}: only denoised."
        return self.blur.optics.doubt if psf == "optics" else ""

    # Reading the controls

    @property
    def skipped(self) -> list[int]:
        """The channels that are switched off."""
        return [channel for channel, on in enumerate(self.channels.value) if not on]

    @property
    def transmitted(self) -> list[int]:
        """The channels of transmitted light among fluorescent ones. They are only denoised."""
        flags = self.input.header().transmitted
        return [] if all(flags) else [channel for channel, flag in enumerate(flags) if flag]

    @property
    def _without_optics(self) -> list[int]:
        """The fluorescent channels that cannot get a PSF from the optics, while others can."""
        emissions, count = as_tuple(self.blur.optics.wavelength.value), len(self.input.names)
        if self.blur.psf.value != "optics" or len(emissions) not in (1, count):
            return []
        glowing = [c for c in range(count) if c not in (*self.transmitted, *self.skipped)]
        stated = self.input.header().optics
        lacking = [
            channel
            for channel in glowing
            if math.isnan(emissions[channel % len(emissions)])
            or (len(stated) == count and any(map(has_model, stated)) > has_model(stated[channel]))
        ]
        return lacking * (lacking != glowing)

    def wanted_weight(self) -> Any:
        return self.strength.wanted(WEIGHT_RULES[self.model.weight_rule.value])

    def request(self) -> Request:
        """Reads the controls now. Only the request's `load` runs in the worker."""
        self.input.check()
        axes, layer, skipped = self.input.solved_axes, self.input.image.value, self.skipped
        if skipped and not any(self.channels.value):
            raise ValueError("Tick at least one channel.")
        arguments = {"axes": axes, "spacing": self.input.solved_spacing} | self.model.arguments()
        if self._preset and arguments["noise"] == self._preset.camera:
            arguments |= self._preset.settings
        image, unblurred = self.input.array(), {*skipped, *self.transmitted, *self._without_optics}
        load_psf = self.blur.loader(self.input.voxel, unblurred, len(self.input.names))
        load_solver = self.method.loader(layer, self.viewer.dims.point)
        arguments["skip"] = tuple(not on for on in self.channels.value) if skipped else False
        load_corrections = self.corrections.loader()
        load_mask = self._mask.loader(layer, tuple(image.shape))

        def load() -> tuple[dict[str, Any], list[str]]:
            psf, notes = load_psf(Layout(axes, tuple(image.shape)))
            loaded = {"image": image, "psf": psf, "solver": load_solver(), "mask": load_mask()}
            return loaded | load_corrections() | arguments, notes

        memory = in_bytes(self._memory.value) if self._memory.value else None
        weight, overrides = self.wanted_weight(), dict(self.overrides)
        return Request(load, self.revision, weight, self.found, memory, overrides)
