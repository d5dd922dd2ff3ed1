"""The corrections, in the order in which they are detected and applied."""

from .averaging import TemporalAveraging
from .background import Background
from .bad_pixels import BadPixels, RecurringPixels
from .base import Adapt, Correction, Detection, Finding, Given, Subject
from .bleaching import Bleaching
from .calibration import DarkFrame, FlatField, UnevenBackground
from .clipping import Clipping
from .debiasing import Debiasing
from .flicker import Flicker
from .haze import Aperture
from .noise_model import NoiseModel
from .padding import KeptPadding
from .pixel_maps import PixelMaps
from .refinement import Refinement
from .rician import RicianFloor
from .stripes import Stripes

CORRECTIONS: tuple[Correction, ...] = (
    PixelMaps(),
    DarkFrame(),
    FlatField(),
    UnevenBackground(),
    KeptPadding(),
    RecurringPixels(),
    Stripes(),
    BadPixels(),  # Before frames are averaged, after which a brief event would pass for a defect.
    RicianFloor(),  # It finishes after all that knows the magnitudes, but before the padding.
    Clipping(),
    TemporalAveraging(),
    NoiseModel(),
    Background(),
    Aperture(),
    Flicker(),
    Bleaching(),
    Refinement(),
    Debiasing(),
)

__all__ = ["CORRECTIONS", "Adapt", "Correction", "Detection", "Finding", "Given", "Subject"]
