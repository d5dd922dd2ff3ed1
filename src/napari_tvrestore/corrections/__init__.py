"""The corrections, in the order in which they are detected and applied."""

from .averaging import TemporalAveraging
from .background import Background
from .bad_pixels import BadPixels, RecurringPixels
from .base import Adapt, Correction, Detection, Finding, Given, Subject
from .bleaching import Bleaching
from .calibration import DarkFrame, FlatField, UnevenBackground
from .channel_shift import ChannelShift
from .clipping import Clipping
from .crosstalk import Unmixing
from .debiasing import Debiasing
from .flicker import Flicker
from .haze import Aperture
from .noise_model import NoiseModel
from .padding import KeptPadding
from .pixel_maps import PixelMaps
from .refinement import Refinement
from .rician import RicianFloor
from .scan_phase import ScanPhase
from .skew import SkewedScan
from .stripes import Stripes
from .time_bleaching import TimeBleaching

CORRECTIONS: tuple[Correction, ...] = (
    SkewedScan(),
    ChannelShift(),  # It finishes last.
    PixelMaps(),
    DarkFrame(),
    FlatField(),
    UnevenBackground(),
    KeptPadding(),
    RecurringPixels(),
    Stripes(),
    ScanPhase(),  # After all that belongs to the sensor's pixels.
    Unmixing(),
    TimeBleaching(),  # Each dye bleaches at its own rate.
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
