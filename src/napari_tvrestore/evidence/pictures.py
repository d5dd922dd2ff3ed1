"""Figures as HTML that needs no other file."""

import base64
import io
from html import escape

import numpy as np
from PIL import Image

from ..kernels.arrays import Array
from .correlation import THRESHOLD, Curve

_PLOT_WIDTH, _PLOT_HEIGHT = 200, 130
_COLOURS = {"before": "#777", "after": "#0b62c4"}


def slices(
    caption: str,
    views: list[Array],
    voxel: tuple[float, ...],
    limits: tuple[float, float] | None = None,
) -> str:
    """An XY view, above an XZ view if there is one, at their true proportions."""
    if limits is None:
        values = np.concatenate([view[np.isfinite(view)] for view in views] + [np.zeros(0)])
        low, high = np.quantile(values, [0.001, 0.9995]) if values.size else (0, 1)
        limits = float(low), float(high)
        caption += f", {low:.5g} to {high:.5g}"
    tags = [
        f'<img alt="{escape(caption)}, {name}" src="{_png(view, limits)}" '
        f'style="aspect-ratio:{view.shape[1] * voxel[2] / (len(view) * height):.4f}">'
        for view, name, height in zip(views, ("XY", "XZ"), voxel[1::-1], strict=False)
    ]
    return _figure("".join(tags), caption)


def plot(caption: str, curves: tuple[Curve, Curve], unit: str) -> str:
    """The correlation from 0 to 1, over the frequency from 0 to the sampling limit."""
    top = float(curves[0].frequency[-1])
    level = _PLOT_HEIGHT * (1 - THRESHOLD)

    def line(values: Array, style: str) -> str:
        x, y = curves[0].frequency / top * _PLOT_WIDTH, (1 - values.clip(0)) * _PLOT_HEIGHT
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
        return f'<polyline points="{points}" {style} fill="none"/>'

    parts = [
        f'<path d="M0 0V{_PLOT_HEIGHT}H{_PLOT_WIDTH}" stroke="#000" fill="none"/>',
        line(curves[0].threshold, 'stroke="#000" stroke-dasharray="2 3"'),
        f'<text x="-9" y="8">1</text><text x="-9" y="{_PLOT_HEIGHT + 12}">0</text>',
        f'<text x="{_PLOT_WIDTH}" y="{_PLOT_HEIGHT + 12}" text-anchor="end">'
        f"{top:.3g} cycles per {escape(unit)}</text>",
    ]
    for row, ((name, colour), curve) in enumerate(zip(_COLOURS.items(), curves, strict=True)):
        parts.append(line(curve.correlation, f'stroke="{colour}"'))
        parts.append(f'<text x="6" y="{level - 18 + 12 * row:.0f}" fill="{colour}">{name}</text>')
    box = f"-12 -4 {_PLOT_WIDTH + 16} {_PLOT_HEIGHT + 20}"
    return _figure(
        f'<svg viewBox="{box}" font-size="10" role="img">{"".join(parts)}</svg>', caption
    )


def _figure(content: str, caption: str) -> str:
    return f"<figure>{content}<figcaption>{escape(caption)}</figcaption></figure>"


def _png(view: Array, limits: tuple[float, float]) -> str:
    low, high = limits
    shade = np.nan_to_num((view.astype(float) - low) / (high - low or 1)).clip(0, 1)
    Image.fromarray(np.rint(255 * shade).astype(np.uint8)).save(file := io.BytesIO(), "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
