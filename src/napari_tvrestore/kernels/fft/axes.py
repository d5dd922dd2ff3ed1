"""One axis at a time: by our kernels where they suit and compile, and by SciPy otherwise."""

import math
from itertools import count
from typing import Any

import numpy as np
import scipy.fft

from ..arrays import Array
from ..threads import thread_count
from .lines import along_columns, along_rows
from .plans import complex_plan, radices, real_plan

_FEWEST_LINES, _FEWEST_SAMPLES = 8, 2048  # With fewer, SciPy is faster.
_LONGEST = 1 << 15  # Beyond this, a kernel's slots outgrow the cache.


def fast_length(least: int) -> int:
    """The shortest length, from `least` on, that is quick to transform."""
    return 1 if least == 1 else next(n for n in count(least + least % 2, 2) if radices(n))


def rfft(image: Array, spectrum: Array, length: int) -> None:
    """Along the last axis, padded to `length`, into the first rows of `spectrum`."""
    if suits(image.shape, -1, length, real=True) and along_rows(
        real_plan(length, False, False), image, spectrum.view(np.float32)
    ):
        return
    spectrum[*map(slice, image.shape[:-1])] = _by_scipy("rfft", image, n=length)


def irfft(spectrum: Array, image: Array, length: int) -> None:
    """The reverse, of which `image` gets as much as it has room for."""
    if suits(image.shape, -1, length, real=True) and along_rows(
        real_plan(length, True, False), spectrum.view(np.float32), image
    ):
        return
    rows = spectrum[*map(slice, image.shape[:-1])]
    image[:] = _by_scipy("irfft", rows, n=length)[..., : image.shape[-1]]


def fft(spectrum: Array, axis: int, filled: tuple[int, ...], *, inverse: bool = False) -> None:
    """In place, along an axis between the first and the last.

    Up to that axis, `filled` is the part that holds the image: before the transform, or after
    its inverse. The rest counts as zero.
    """
    length, kept = spectrum.shape[axis], filled[axis]
    known, wanted = (length, kept) if inverse else (kept, length)
    if suits(spectrum.shape, axis, length, real=False) and along_columns(
        complex_plan(length, inverse), spectrum, axis, filled[axis - 1], known, wanted
    ):
        return
    lines = spectrum[*map(slice, filled[:axis])]
    if not inverse:
        lines.swapaxes(0, axis)[kept:] = 0
    _assign(lines, _by_scipy("ifft" if inverse else "fft", lines, axis=axis, overwrite_x=True))


def dct(source: Array, target: Array, axis: int, *, inverse: bool = False) -> None:
    """The orthonormal DCT-II. `target` must be `source`, except along the last axis."""
    length = source.shape[axis]
    if suits(source.shape, axis, length, real=True):
        plan = real_plan(length, inverse, True)
        if axis == source.ndim - 1:
            done = along_rows(plan, source, target)
        else:
            done = along_columns(plan, target, axis, source.shape[axis - 1], length, length)
        if done:
            return
    options = {"axis": axis, "norm": "ortho", "overwrite_x": target is source}
    _assign(target, _by_scipy("idct" if inverse else "dct", source, **options))


def suits(shape: tuple[int, ...], axis: int, length: int, *, real: bool) -> bool:
    """Whether our kernels can transform that axis to `length`, and would beat SciPy."""
    samples = math.prod(shape)
    return (
        samples >= _FEWEST_LINES * shape[axis]
        and samples >= _FEWEST_SAMPLES
        and length <= _LONGEST
        and not (real and length % 2)
        and radices(length) is not None
    )


def _by_scipy(name: str, array: Array, **options: Any) -> Array:
    return np.asarray(getattr(scipy.fft, name)(array, workers=thread_count(array.size), **options))


def _assign(target: Array, values: Array) -> None:
    if not np.may_share_memory(target, values):
        target[:] = values
