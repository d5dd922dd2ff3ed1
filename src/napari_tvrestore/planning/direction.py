"""Settling which way Z runs, before anything else relies on a lopsided PSF."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..corrections import Finding
from ..psf.direction import evidence_for_deeper
from ..psf.optics import Optics
from ..settings import Settings
from ..settings.policy import is_one_click
from ..stacks import Volume, spatial_axes
from .call import Call, with_psf
from .psfs import directed, model_of
from .transfer import DIRECTION, is_foreign

_LOPSIDED = 0.02  # The share of the light near the axis that turning the PSF over would move.


def with_direction(call: Call) -> Generator[None, None, tuple[Call, dict[int, Finding], bool]]:
    """Also returns what to tell of each channel, and whether the direction was ours to find.

    The channels share it, so all count as one.
    """
    axes = call.stack.layout.space_axes
    models = {
        channel: model
        for channel in range(len(call.settings))
        if isinstance(model := model_of(call.given_psf, channel), Optics)
        if model.is_aberrated and "Z" in axes
    }
    stated = [model.z_direction for model in models.values() if model.z_direction != "auto"]
    is_checked = any(is_one_click(own) or is_foreign(own) for own in call.settings)
    if not models or (len(stated) == len(models) and not is_checked):
        return call, {}, False
    concerned, evidence = [c for c in models if _matters(call.settings[c])], 0.0
    for channel in concerned * (len(axes) == 3 and not call.settings[0].skew):
        yield
        volume = Volume(call.stack, channel)
        voxel = volume.of_axes(call.settings[channel].spacing or ())
        evidence += evidence_for_deeper(volume, models[channel], voxel)
    shown = "shallower" if evidence < 0 else "deeper"
    direction = stated[0] if stated else shown
    records = (own.measurements for own in call.settings)
    is_stale = any(record and DIRECTION in record.found for record in records)
    if is_stale and shown != direction and abs(evidence) >= 1:
        direction, stated = shown, []
        call = with_psf(call, directed(call.given_psf, shown, anew=True))
    elif len(stated) < len(models):
        psf = directed(call.given_psf, direction)
        call = replace(call, given_psf=psf) if direction == "deeper" else with_psf(call, psf)
    text = _said(direction, shown, abs(evidence), is_stated=bool(stated))
    figures = (("deeper", round(evidence, 2)),)
    instead = shown if shown != direction else None
    findings = {c: Finding("psf", "note", text, instead, figures, c) for c in concerned if text}
    return call, findings, not stated


def _matters(settings: Settings) -> bool:
    if settings.skip or settings.vary_psf:
        return not settings.skip
    kernels = np.moveaxis(settings.psf, 1 + spatial_axes(settings.axes).index("Z"), 1)
    core = kernels[:, :, *(slice(max(n // 2 - 4, 0), n // 2 + 5) for n in kernels.shape[2:])]
    return bool(abs(core - core[:, ::-1]).sum() > 2 * _LOPSIDED * core.sum())


def _said(direction: str, shown: str, proof: float, *, is_stated: bool) -> str:
    if is_stated:
        return (
            f"The optics say that later planes lie {direction}, but the stack looks as if they lay "
            f"{shown}: check the Z direction, the sample index and the sign of the aberration."
        ) * (shown != direction and proof >= 1)
    if proof >= 1:
        return f"The stack shows that later planes lie {direction}, and the PSF follows that."
    return (
        f"The stack does not clearly show which way Z runs, so later planes are taken to lie "
        f"{direction}. If you know, give the optics' Z direction."
    )
