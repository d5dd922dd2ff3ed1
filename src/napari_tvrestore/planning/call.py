"""The first stage: the arguments of one call, checked against the image."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..model.operator import ForwardModel
from ..model.psf import CrossChannelPSF, check_size
from ..psf.depth import DepthPSF, varying
from ..psf.optics import DIRECTIONS
from ..settings import SETTINGS, Settings, checked, has_far_haze, has_haze, is_auto, narrowed
from ..solvers import Automatic, RichardsonLucy, Solver
from ..stacks import SPATIAL, Layout, Part, Stack
from .geometry import check_geometry
from .psfs import directed, has_models, kernels_for, model_of, psf_of


@dataclass(frozen=True, eq=False)
class Call:
    """An image and the settings of each channel, some of which may still be "auto".

    The channels of one of the `groups` are restored together, and have the same settings.
    `given_psf` is the PSF as a recipe holds it, and `notes` are what to warn the caller of.
    """

    stack: Stack
    groups: tuple[range, ...]
    settings: tuple[Settings, ...]
    given_psf: Any
    notes: list[str]
    failure: str = ""  # Why the first attempt failed, if this is the second.
    tol_is_open: bool = False  # Whether the settings hold only a default.

    @cached_property
    def parts(self) -> list[Part]:
        return self.stack.parts(self.groups)

    @property
    def together(self) -> bool:
        return len(self.groups[0]) > 1

    @property
    def solver(self) -> Solver:
        return self.settings[0].solver

    @property
    def result_layout(self) -> Layout:
        return _result_layout(self.stack.layout, self.settings[0].psf)


def check(image: Any, psf: Any = None, *, mask: Any = None, **arguments: Any) -> Call:
    """Takes the arguments of `restore`, and raises ValueError for a bad one. It reads no pixel."""
    if unknown := arguments.keys() - SETTINGS.keys():
        raise TypeError(f"restore() got an unexpected keyword argument {min(unknown)!r}")
    given = {name: arguments.get(name, setting.default) for name, setting in SETTINGS.items()}
    stack = Stack(image, given["axes"], mask)
    layout = stack.layout
    coupled = checked("couple_channels", given["couple_channels"], 1, together=False)[0]
    together = coupled or isinstance(psf, CrossChannelPSF)
    each = {n: checked(n, v, layout.channels, together=together) for n, v in given.items()}
    _check_spacing(spacing := each["spacing"][0], _result_layout(layout, psf))
    stated = [way for way in each["vary_psf"] if way in DIRECTIONS]
    psf = directed(psf, stated[0]) if stated else psf
    used = _narrowed(psf, each["aperture"])
    check_geometry(each, layout)
    kernels, notes = kernels_for(used, layout, spacing, each["skew"][0])
    groups, settings = layout.groups(together=together), []
    shared = None if isinstance(kernels, tuple) else psf_of(kernels, groups[0])
    for group in groups:
        own = {name: column[group.start] for name, column in each.items()}
        own |= {"psf": psf_of(kernels, group) if shared is None else shared, "axes": layout.axes}
        if psf is not None:
            own |= varying(own, [model_of(used, channel) for channel in group], layout.space)
        chosen = _with_defaults(Settings(**own), layout)
        if chosen.bleaching is True and given["time_bleaching"] is not False:
            chosen = _bleaching_over_time(chosen, layout)
        settings += [chosen] * len(group)
    as_given = (tuple(psf) if isinstance(psf, list) else psf) if has_models(psf) else kernels
    for stacked in (each.psf for each in settings if isinstance(each.psf, np.ndarray)):
        check_size(stacked.shape[1:], layout.space)
    depths = [own.vary_psf for own in settings if isinstance(own.vary_psf, DepthPSF)]
    notes += dict.fromkeys(note for depth in depths for note in depth.notes)
    is_open = each["tol"][0] is None
    return Call(stack, groups, _with_boundary(settings), as_given, notes, tol_is_open=is_open)


def with_psf(call: Call, psf: Any) -> Call:
    """With optics that differ from the call's in the direction of Z alone."""
    used = _narrowed(psf, [own.aperture for own in call.settings])
    first, settings = call.settings[0], []
    kernels = kernels_for(used, call.stack.layout, first.spacing, first.skew)[0]
    for group in call.groups:
        own, optics = call.settings[group.start], model_of(used, group.start)
        if isinstance(depth := own.vary_psf, DepthPSF):
            depth = replace(depth, optics=optics, direction=optics.z_direction)
        settings += [replace(own, psf=psf_of(kernels, group), vary_psf=depth)] * len(group)
    return replace(call, settings=tuple(settings), given_psf=psf)


def _narrowed(psf: Any, apertures: list[Any]) -> Any:
    if not any(isinstance(aperture, float) for aperture in apertures):
        return psf
    if isinstance(psf, list | tuple) and len(psf) != len(apertures):
        return psf  # Which is refused later, with a better message.
    each = [narrowed(model_of(psf, c), aperture) for c, aperture in enumerate(apertures)]
    return each[0] if len(each) == 1 else each


def _result_layout(layout: Layout, psf: Any) -> Layout:
    """An operator may map an image of another shape to the data."""
    if isinstance(psf, ForwardModel) and psf.shape != layout.space:
        return Layout(SPATIAL[-len(psf.shape) :], psf.shape)
    return layout


def _check_spacing(spacing: tuple[float, ...] | None, layout: Layout) -> None:
    if spacing is not None and len(spacing) != len(layout.space):
        raise ValueError(
            f"spacing={spacing!r} must give one voxel size for each of the {len(layout.space)} "
            f"spatial axes in axes={layout.axes!r}."
        )


def _with_defaults(settings: Settings, layout: Layout) -> Settings:
    solver, widths, ndim = settings.solver, settings.band_limit, len(layout.space)
    if isinstance(widths, float):
        widths = (widths,) * ndim
    if isinstance(widths, tuple):
        if len(widths) != ndim:
            raise ValueError(
                f"band_limit={widths!r} must be one width, or one for each of the {ndim} spatial "
                "axes."
            )
        widths = widths if any(widths) else None
    if widths and not is_auto(widths) and settings.psf is not None:
        raise ValueError("band_limit is a way of denoising, so it cannot go with a psf.")
    return replace(
        settings,
        band_limit=widths,
        max_iter=settings.max_iter or solver.default_max_iter,
    )


def _bleaching_over_time(settings: Settings, layout: Layout) -> Settings:
    """In a time series, ``bleaching=True`` means that, and along Z only where it can be told."""
    if "T" not in layout.axes or layout.shape[layout.axes.index("T")] == 1:
        return settings
    along_z = settings.bleaching if has_haze(settings) else None
    return replace(settings, bleaching=along_z, time_bleaching=settings.time_bleaching or True)  # type: ignore[arg-type]


def _with_boundary(channels: list[Settings]) -> tuple[Settings, ...]:
    """All channels share one boundary. `tol` stays open where a default stop might apply."""
    boundary, solver, tol = channels[0].boundary, channels[0].solver, channels[0].tol
    if is_auto(boundary):
        psfs = [own.psf for own in channels if not isinstance(own.psf, ForwardModel | None)]
        boundary = "free" if psfs and not solver.needs_plain_fit else "reflect"
        if boundary == "free" and any(has_far_haze(own) or own.vary_psf for own in channels):
            boundary = "padded"
    is_watched = boundary in ("free", "padded") and isinstance(solver, Automatic)
    can_stall = boundary != "padded" and isinstance(solver, RichardsonLucy)
    if tol is None and not (is_watched or can_stall):
        tol = solver.default_tol
    return tuple(replace(settings, boundary=boundary, tol=tol) for settings in channels)
