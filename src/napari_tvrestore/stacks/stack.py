"""An image, in memory or not, cut into the parts that are restored one by one."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..model import checks
from .axes import Layout, Window

_MOST_PARTS = 2_000_000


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
        self.layout = layout = Layout(axes, tuple(map(int, self.image.shape)))
        if math.prod(layout.frames) * layout.channels > _MOST_PARTS:
            raise ValueError(
                f"image has shape {layout.shape}, over the limit of {_MOST_PARTS:,} frames and "
                "channels."
            )
        wide = self.image.dtype.kind == "f" and self.image.dtype.itemsize >= 8
        self.result_dtype = np.dtype(np.float64 if wide else np.float32)
        self.mask = None if mask is None else _real("mask", mask)
        if self.mask is not None and tuple(self.mask.shape) not in (layout.shape, layout.space):
            raise ValueError(
                f"mask has shape {self.mask.shape}; it must match the image, {layout.shape}, or "
                f"its spatial axes, {layout.space}."
            )

    def loaded(self, at_once: int = 1) -> "Stack":
        """An image that is computed as it is read may do so many frames `at_once`."""
        if not (is_lazy(self.image) or is_lazy(self.mask)):
            return self
        whole = getattr(self.image, "computed", None)
        image = whole(at_once) if whole else fetch(self.image, ())
        mask = None if self.mask is None else fetch(self.mask, ())
        return Stack(image, self.layout.axes, mask)

    def within(self, index: Window) -> "Stack":
        """In memory, with the same axes. An index that overhangs the image wraps around."""
        (*_, window), mask = self.layout.split(index), None
        if self.mask is not None:
            mask = _wrapped(self.mask, index if self._mask_is_whole else window)
        return Stack(_wrapped(self.image, index), self.layout.axes, mask)

    @property
    def _mask_is_whole(self) -> bool:
        return self.mask is not None and tuple(self.mask.shape) == self.layout.shape

    def parts(self, groups: tuple[range, ...]) -> list[Part]:
        """Channel by channel, so that consecutive parts can share a blur."""
        return [Part(frame, group) for group in groups for frame in np.ndindex(self.layout.frames)]

    def index(self, part: Part, window: Window | None = None) -> Window:
        """Where `part`, or a `window` on its spatial axes, lies in the image."""
        channels = slice(part.channels.start, part.channels.stop)
        space = window or tuple(slice(0, length) for length in self.layout.space)
        return self.layout.index([slice(i, i + 1) for i in part.frame], channels, space)

    def read(self, part: Part, window: Window | None = None) -> Pixels:
        index, first = self.index(part, window), (0,) * len(part.frame)
        block = fetch(self.image, index)
        values = self.layout.arrange(np.asarray(block))[first]
        trusted = None
        if self.mask is not None:
            whole = self._mask_is_whole
            mask = np.asarray(fetch(self.mask, index if whole else window or ()))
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


def fetch(array: Any, index: Window) -> Any:
    block = array[index or ...]
    # This may itself be a Dask task, which must not wait for others.
    lazy = hasattr(block, "__dask_graph__")
    block = np.asanyarray(block.compute(scheduler="synchronous") if lazy and index else block)
    return checks.at_most_double("image", block)


def _wrapped(array: Any, index: Window) -> Any:
    for axis, (span, length) in enumerate(zip(index, array.shape, strict=True)):
        if span.start < 0 or span.stop > length:
            sides = slice(span.start % length, length), slice(0, span.stop % length)
            halves = [_wrapped(array, (*index[:axis], s, *index[axis + 1 :])) for s in sides]
            join = np.ma.concatenate if any(map(np.ma.is_masked, halves)) else np.concatenate
            return join(halves, axis)
    return fetch(array, index)


def _both(trusted: Array | None, others: Array) -> Array:
    return np.ascontiguousarray(others) if trusted is None else trusted & others


def _real(name: str, array: Any) -> Any:
    if is_lazy(array):
        if not all(isinstance(length, int | np.integer) for length in array.shape):
            raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes().")
        checks.real_layout(name, array.dtype, tuple(array.shape))
        return array
    checked = checks.as_array(name, array)  # Extended precision is narrowed as it is fetched.
    checks.real_layout(name, checked.dtype, checked.shape)
    return array if np.ma.is_masked(array) else checked
