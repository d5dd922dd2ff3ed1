"""Point spread functions. Each sums to 1 and has its origin at index ``shape // 2``."""

from .base import GaussianModel
from .beads import from_beads
from .fitting import fit
from .optics import Optics
from .preparation import prepare
from .shapes import box, disk, gaussian, motion

__all__ = [
    "GaussianModel",
    "Optics",
    "box",
    "disk",
    "fit",
    "from_beads",
    "gaussian",
    "motion",
    "prepare",
]
