"""Driving a solver over a plan, and what comes out."""

from .diagnosis import Diagnosis, History, Quality, quality
from .job import Flaws, Job, flaws
from .results import Record, Result, Step
from .run import Run
from .warm_start import WarmStart

__all__ = [
    "Diagnosis",
    "Flaws",
    "History",
    "Job",
    "Quality",
    "Record",
    "Result",
    "Run",
    "Step",
    "WarmStart",
    "flaws",
    "quality",
]
