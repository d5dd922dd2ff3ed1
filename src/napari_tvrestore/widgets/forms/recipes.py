"""Showing a recipe in the controls."""

from collections.abc import Mapping
from typing import Any

from napari.layers import Image

from ...batch.fit import MISFIT, fit_channels, fit_voxel
from ...batch.ownership import has_fingerprint_of
from ...files.recipe_format import Arguments, decode
from ...kernels.arrays import Array
from ...model.extension import is_registered
from ...settings import is_auto
from ...solvers import SOLVERS
from ...stacks import plane_by_plane
from ..layers.stage import stage_of
from ..work.request import model_in, skipped_in
from .input import InputForm
from .settings import SettingsForm

_STOPS = ("tol", "max_iter")


def apply_recipe(form: SettingsForm, settings: Arguments, *, any_solver: bool = False) -> list[str]:
    """Returns notes on what had to be adapted to the image."""
    solver = settings.get("solver", form.solver)
    solver = SOLVERS[solver] if isinstance(solver, str) else solver
    # Restore also stands in for a solver that has no widget.
    is_guest = form.solver.name == "auto" and not solver.takes_weight
    is_guest |= any_solver and type(solver) is not type(form.solver)
    if type(solver) is not type(form.solver) and not is_guest:
        where = "the Custom widget, with that solver" if is_registered(solver) else "that widget"
        raise ValueError(f"This recipe is for the solver {solver.name!r}: load it in {where}.")
    level = settings.get("background")
    has_floor = not (level is None or level is False or is_auto(level))
    if (settings.get("bounds") or has_floor) and not solver.takes_bounds:
        raise ValueError(f"This recipe has bounds, which {solver.name!r} cannot take.")

    def add_image(data: Array, name: str) -> Image:
        layer = Image(data, name=name, visible=False)
        stage_of(form.viewer).add(layer, 0)
        return layer

    form.forget_findings()
    in_file = form.input.voxel
    _apply_axes(form.input, settings)
    notes = _fitted(form.input, settings, in_file)
    _apply_voxel(form.input, settings)
    form.update()
    skipped = skipped_in(settings)
    form.channels.value = tuple(c not in skipped for c in range(len(form.channels.rows)))
    form.corrections.apply(settings)
    elsewhere = {
        "psf",
        "weight",
        "axes",
        "spacing",
        "solver",
        "skip",
        *form.corrections.arguments(),
    }
    own = {name: value for name, value in settings.items() if name not in elsewhere}
    form.model.apply(own | {"solver": solver} if is_guest else own)
    form.method.apply(form.solver if is_guest else solver, add_image)
    form.blur.apply(settings.get("psf"), {*skipped, *form.transmitted})
    if isinstance(weight := settings.get("weight", "auto"), str):
        form.model.weight_rule.value, form.strength.automatic.value = weight, True
    else:
        form.strength.take(weight)
        form.strength.refer_to(model_in(settings))
    return [note.replace(MISFIT + "It", "It") for note in notes]


def apply_attempt(form: SettingsForm, recipe: str, asked: Mapping[str, Any]) -> None:
    """Show a run on this image as it was `asked` for, so that what was automatic stays so."""
    found, settings = decode(recipe), decode(recipe)
    for name in set(settings) - {"psf", "axes", "spacing", "solver", "skip", "weight"}:
        del settings[name]
    settings.update(
        {name: value for name, value in asked.items() if name not in _STOPS or value is not None}
    )
    apply_recipe(form, settings, any_solver=True)
    form.adopt(found)


def _fitted(form: InputForm, settings: Arguments, in_file: tuple[float, ...] | None) -> list[str]:
    """Another image keeps its own voxel size, and its own order of channels."""
    if has_fingerprint_of(settings, form.array(), form.solved_axes):
        return []
    notes, voxel = fit_channels(settings, form.header()), form.solved_spacing
    if in_file and voxel and settings.get("spacing") and settings.has_lengths:
        notes += fit_voxel(settings, voxel)
    return notes


def _apply_axes(form: InputForm, settings: Arguments) -> None:
    axes = settings.get("axes") or form.solved_axes
    # Channels that are layers come first, wherever the recipe's file had them.
    layered = "C" in axes and len(axes) == len(form.letters) + 1
    form.all_channels.value = layered
    if (layered and len(form.sources()) == 1) or len(axes) - layered != len(form.letters):
        raise ValueError(f"This recipe is for the axes {axes}, but the image has {form.letters}.")
    axes = axes.replace("C", "") if layered else axes
    form.planes.value = axes != form.letters and axes == plane_by_plane(form.letters)
    if not form.planes.value:
        form.axes.value = axes


def _apply_voxel(form: InputForm, settings: Arguments) -> None:
    if "spacing" not in settings:
        return
    sizes = settings["spacing"]
    if sizes and form.planes.value:
        # The recipe has no use for the depth, so the one on show stays.
        depth = [letter for letter in form.letters if letter in "ZYX"].index("Z")
        shown = form.spacing.value if isinstance(form.spacing.value, tuple) else None
        sizes = (*sizes[:depth], shown[depth] if shown else sizes[0], *sizes[depth:])
    form.spacing.value = sizes
    form.calibrated = settings.has_lengths
