"""From a call's arguments to the problems that describe it: `check`, `choose`, `Plan.problem`."""

from .call import Call, check
from .chooser import Chooser
from .pipeline import cheapest, check_early, choose
from .plan import Plan
from .problems import LatestBlur

__all__ = ["Call", "Chooser", "LatestBlur", "Plan", "cheapest", "check", "check_early", "choose"]
