"""Point spread functions. Each sums to 1 and has its origin at index ``shape // 2``."""

from .shapes import box, disk, gaussian, motion

__all__ = ["box", "disk", "gaussian", "motion"]
