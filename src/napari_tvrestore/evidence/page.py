"""One page of HTML on a finished restoration. It holds its pictures, and runs no script."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from html import escape
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..planning import Plan
from ..running import Diagnosis, Job, Run
from ..stacks import Part, Stack, Window
from ..tiling import exhaust
from ..verdict import Verdict
from . import pictures
from .regions import around, as_zyx, busiest_region
from .resolving import Resolution, finished, region_plan

_LONGEST_SIDE = 640  # Pixels of a picture. A larger image is shown around its busiest region.
_RESIDUAL_LIMIT = 4.0
_PSF_DECADES = 4
_MOST_LISTED = 12

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 14px/1.4 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em }}
h1 {{ font-size: 1.5em }} h2 {{ font-size: 1.15em }} h1, p, td {{ overflow-wrap: anywhere }}
div {{ display: flex; gap: 1em; break-inside: avoid }} figure {{ flex: 1; margin: 0 0 1em }}
img {{ display: block; width: 100%; max-height: 40em; margin-bottom: 3px;
 image-rendering: pixelated }}
figcaption, small {{ color: #555; font-size: 12px }}
.good, .doubtful, .failed {{ padding: 0.5em 1em; border-left: 4px solid #2a7 }}
.doubtful {{ border-color: #e90 }} .failed {{ border-color: #d22 }}
th {{ text-align: left; vertical-align: top; padding-right: 2em }}
</style></head><body>
<h1>{title}</h1>
{body}
</body></html>
"""


def report(
    plan: Plan,
    restored: Any,
    resolutions: Sequence[Resolution | str],
    *,
    title: str,
    verdict: Verdict,
    remarks: Iterable[str] = (),
    channel_names: Sequence[str] = (),
    unit: str = "px",
) -> str:
    """The page for a `plan` and the image that it gave, which may be lazy.

    `resolutions` has each channel's, or the reason why it has none. `unit` is the spacing's.
    """
    reasons = escape(" ".join([*verdict.reasons, *verdict.advice]))
    body = [f'<p class="{verdict}"><b>Check: {verdict}.</b> {reasons}</p>']
    body += [f"<p>{escape(text)}</p>" for text in remarks if text]
    result = Stack(restored, plan.stack.layout.axes, None)
    for channel, found in enumerate(resolutions):
        if len(resolutions) > 1:
            body.append(f"<h2>{escape(channel_name(channel, channel_names))}</h2>")
        body.append(_section(plan, result, channel, found, unit))
    body.append(f"<h2>Settings</h2>{_table(plan.recipe)}")
    return _PAGE.format(title=escape(title), body="\n".join(body))


def channel_name(channel: int, names: Sequence[str]) -> str:
    return (channel < len(names) and names[channel]) or f"Channel {channel + 1}"


def _section(plan: Plan, result: Stack, channel: int, found: Resolution | str, unit: str) -> str:
    layout, settings = plan.stack.layout, plan.settings[channel]
    axes, index = layout.space_axes, busiest_region(plan, channel)
    sizes = dict(zip(axes, settings.spacing or (1.0,) * len(axes), strict=True))
    voxel = tuple(sizes.get(letter, 1.0) for letter in "ZYX")
    part, (*_, region) = (
        Part((0,) * len(layout.frames), range(channel, channel + 1)),
        layout.split(index),
    )
    inner = _liveliest(as_zyx(result.read(part, region).observed()[0], axes))
    starts = {letter: span.start for letter, span in zip(axes, region, strict=True)}
    through = {letter: starts.get(letter, 0) + i for letter, i in zip("ZY", inner, strict=True)}
    shown = around(region, tuple(min(n, _LONGEST_SIDE) for n in layout.space), layout.space)
    images = [
        pictures.slices(caption, _read_views(stack, part, shown, through), voxel)
        for caption, stack in (("Before", plan.source), ("After", result))
    ]
    residual = _views(_residual(plan, channel, index), *inner)
    caption = f"Residual, ±{_RESIDUAL_LIMIT:g} σ of the noise. It should show no structure."
    details = [pictures.slices(caption, residual, voxel, (-_RESIDUAL_LIMIT, _RESIDUAL_LIMIT))]
    if isinstance(settings.psf, np.ndarray):
        own = channel % len(settings.psf)
        details.append(_psf_figure(as_zyx(settings.psf[own], axes), voxel))
    if isinstance(found, Resolution):
        details += [
            pictures.plot(f"{name.capitalize()} correlation of two halves", pair, unit)
            for name, pair in found.curves.items()
        ]
    place = f"XY at Z = {through['Z']} above XZ at Y = {through['Y']}. " * ("Z" in axes)
    place += "The first frame. " * bool(layout.frames)
    spans = ", ".join(f"{a} {w.start}–{w.stop - 1}" for a, w in zip(axes, region, strict=True))
    sentence = found if isinstance(found, str) else found.describe(unit)
    return (
        f"<p>{escape(sentence)}</p><div>{''.join(images)}</div><div>{''.join(details)}</div>"
        f"<small>{place}The residual and the resolution are of {spans}, restored by itself.</small>"
    )


def _liveliest(block: Array) -> tuple[int, int]:
    """The plane and the row of a (Z, Y, X) block that vary most."""
    variance = np.nan_to_num(block).astype(float).var(axis=2)
    return int(variance.sum(axis=1).argmax()), int(variance.sum(axis=0).argmax())


def _views(block: Array, plane: int, row: int) -> list[Array]:
    return [block[plane], block[:, row]] if len(block) > 1 else [block[0]]


def _read_views(stack: Stack, part: Part, shown: Window, through: dict[str, int]) -> list[Array]:
    """Like `_views`, but reads no more of a large image than it shows."""
    axes, views = stack.layout.space_axes, []
    deep = "Z" in axes and stack.layout.space[axes.index("Z")] > 1
    for axis, cut in enumerate("ZY"[: 1 + deep]):
        window = tuple(
            slice(through[cut], through[cut] + 1) if letter == cut else span
            for letter, span in zip(axes, shown, strict=True)
        )
        views.append(as_zyx(stack.read(part, window).observed()[0], axes).take(0, axis))
    return views


def _residual(whole: Plan, channel: int, index: Window) -> Array:
    """It depends on the light from beyond the border, which the result has lost. So solve again."""
    plan, own = region_plan(whole, channel, index)
    layout = plan.stack.layout
    diagnosis = Diagnosis(plan, [plan.noise_profile(c) for c in range(layout.channels)])
    exhaust(finished(Run(Job(plan), keep_iterates=False, inspect=diagnosis)))
    return as_zyx(plan.parts[0].of(layout.arrange(diagnosis.residual))[own], layout.space_axes)


def _psf_figure(kernel: Array, voxel: tuple[float, ...]) -> str:
    views = _views(kernel, len(kernel) // 2, kernel.shape[1] // 2)
    decades = [np.log10((view / kernel.max()).clip(1e-30)) for view in views]
    caption = f"PSF, over {_PSF_DECADES} decades of intensity"
    return pictures.slices(caption, decades, voxel, (-_PSF_DECADES, 0))


def _table(settings: Mapping[str, Any]) -> str:
    rows = (
        f"<tr><th>{escape(name)}</th><td>{escape(_spoken(value))}</td></tr>"
        for name, value in settings.items()
    )
    return f"<table>{''.join(rows)}</table>"


def _spoken(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of {'×'.join(map(str, value.shape))}"
    if isinstance(value, list | tuple):
        listed = [*map(_spoken, value[:_MOST_LISTED]), *"…" * (len(value) > _MOST_LISTED)]
        return f"({', '.join(listed)})"
    if is_dataclass(value):
        options = (f"{f.name}={_spoken(getattr(value, f.name))}" for f in fields(value))
        return f"{type(value).__name__}({', '.join(options)})"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
