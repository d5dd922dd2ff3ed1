"""Fourier and cosine transforms along one axis, in the processor's widest vectors.

They are most of a deconvolution's time. SciPy's wheels use the narrowest vectors, and the faster
libraries are GPL or for one maker's processors. So the common lengths are done here, two to three
times as fast, and all others by SciPy.

Arrays are (channel, *grid), contiguous, and float32 or complex64.
"""

from .axes import dct, fast_length, fft, irfft, rfft
from .filters import column_filter, filters_columns
from .folded import Folded
from .strips import Strips

__all__ = [
    "Folded",
    "Strips",
    "column_filter",
    "dct",
    "fast_length",
    "fft",
    "filters_columns",
    "irfft",
    "rfft",
]
