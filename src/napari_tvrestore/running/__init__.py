"""Driving a solver over a plan, and what comes out."""

from .diagnosis import Diagnosis, History, Quality, quality
from .job import Job, PixelCounts, count_pixels
from .results import Record, Result, Step, result_of, with_verdict
from .run import Run
from .warm_start import WarmStart

__all__ = [
    "Diagnosis",
    "History",
    "Job",
    "PixelCounts",
    "Quality",
    "Record",
    "Result",
    "Run",
    "Step",
    "WarmStart",
    "count_pixels",
    "quality",
    "result_of",
    "with_verdict",
]
