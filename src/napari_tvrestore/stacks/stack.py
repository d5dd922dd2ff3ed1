"""An image, in memory or not, cut into the parts that are restored one by one."""

from typing import Any, NamedTuple

import numpy as np

from ..estimate.patches import Window
from ..kernels.compiler import Array
from ..model import checks
from .axes import Layout


class Part(NamedTuple):
    """One frame of one channel, or of all channels if they are restored together."""

    frame: tuple[int, ...]
    channels: range

    def of(self, arranged: Array) -> Array:
        """This part's (channel, *space) view of a (*frames, channel, *space) array."""
        return np.asarray(arranged[self.frame][self.channels.start : self.channels.stop])


class Pixels(NamedTuple):
    """Shaped (channel, *space). `trusted` is None if all are. `values` may be the caller's own."""

    values: Array
    trusted: Array | None
    non_finite: int = 0

    def observed(self) -> Array:
        """A float copy, with NaN for untrusted pixels."""
        values = self.values.astype(np.result_type(self.values, np.float32))
        if self.trusted is not None:
            values[~self.trusted] = np.nan
        return values


def is_lazy(image: Any) -> bool:
    """Whether it is an array whose pixels are read only when sliced, as Dask's and Zarr's are."""
    if isinstance(image, np.ndarray | np.generic):
        return False
    sliceable = hasattr(image, "__getitem__") and hasattr(image, "shape")
    return sliceable and isinstance(getattr(image, "dtype", None), np.dtype)


class Stack:
    """The caller's image, never written to, and which of its pixels to trust."""

    def __init__(self, image: Any, axes: Any, mask: Any) -> None:
        self.image = _real("image", image)
        self.layout = layout = Layout(axes, tuple(self.image.shape))
        wide = self.image.dtype.kind == "f" and self.image.dtype.itemsize >= 8
        self.result_dtype = np.dtype(np.float64 if wide else np.float32)
        self.mask = None if mask is None else _real("mask", mask)
        if self.mask is not None and tuple(self.mask.shape) not in (layout.shape, layout.space):
            raise ValueError(
                f"mask has shape {self.mask.shape}; it must match the image, {layout.shape}, or "
                f"its spatial axes, {layout.space}."
            )

    def loaded(self) -> "Stack":
        if not (is_lazy(self.image) or is_lazy(self.mask)):
            return self
        arrays: list[Any] = [self.image, self.mask]
        image, mask = (np.asanyarray(a[...]) if is_lazy(a) else a for a in arrays)
        return Stack(image, self.layout.axes, mask)

    def parts(self, together: bool) -> list[Part]:
        """Channel by channel, so that consecutive parts can share a blur."""
        channels = range(self.layout.channels)
        groups = [channels] if together else [channels[c : c + 1] for c in channels]
        return [Part(frame, group) for group in groups for frame in np.ndindex(self.layout.frames)]

    def index(self, part: Part, window: Window | None = None) -> Window:
        """Where `part`, or a `window` on its spatial axes, lies in the image."""
        channels = slice(part.channels.start, part.channels.stop)
        space = window or tuple(slice(0, length) for length in self.layout.space)
        return self.layout.index([slice(i, i + 1) for i in part.frame], channels, space)

    def read(self, part: Part, window: Window | None = None) -> Pixels:
        index, first = self.index(part, window), (0,) * len(part.frame)
        block = self.image[index]
        values = self.layout.arrange(np.asarray(block))[first]
        trusted = None
        if self.mask is not None:
            whole = tuple(self.mask.shape) == self.layout.shape
            mask = np.asarray(self.mask[index if whole else window or ...])
            if mask.dtype.kind == "f" and not np.isfinite(mask).all():
                raise ValueError("mask holds NaN or infinite values; use True for trusted pixels.")
            mask = self.layout.arrange(mask)[first] if whole else mask
            trusted = np.array(np.broadcast_to(mask, values.shape), bool, order="C")
        if np.ma.is_masked(block):
            trusted = _both(trusted, ~self.layout.arrange(block.mask)[first])
        non_finite = 0
        if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
            non_finite = int((~finite).sum(where=True if trusted is None else trusted))
            trusted = _both(trusted, finite)
        return Pixels(values, None if trusted is None or trusted.all() else trusted, non_finite)


def _both(trusted: Array | None, others: Array) -> Array:
    return np.ascontiguousarray(others) if trusted is None else trusted & others


def _real(name: str, array: Any) -> Any:
    if is_lazy(array):
        if not all(isinstance(length, int | np.integer) for length in array.shape):
            raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes().")
        checks.real_array(name, np.broadcast_to(np.zeros((), array.dtype), array.shape))
        return array
    checked = checks.real_array(name, array)
    return array if np.ma.is_masked(array) else checked
