"""From a call's arguments to the problems that describe it: `check`, `choose`, `Plan.problem`."""

from .call import Call, check
from .chooser import Chooser
from .choosing import cheapest, check_early, choose
from .finishing import keep_given, reach, refined_answer
from .plan import Plan
from .problems import LatestBlur, keeps_offsets, kernels_of, limits
from .psfs import smoothed_planes

__all__ = [
    "Call",
    "Chooser",
    "LatestBlur",
    "Plan",
    "cheapest",
    "check",
    "check_early",
    "choose",
    "keep_given",
    "keeps_offsets",
    "kernels_of",
    "limits",
    "reach",
    "refined_answer",
    "smoothed_planes",
]
