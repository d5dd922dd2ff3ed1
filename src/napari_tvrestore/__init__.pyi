from . import psf
from .model.noise import Lp
from .model.psf import CrossChannelPSF
from .model.regularizers import GeneralizedTV
from .stacks.api import iterate, restore
from .stacks.recipe import Recipe
from .stacks.results import Result, Step
from .stacks.warm_start import WarmStart

__all__ = [
    "CrossChannelPSF",
    "GeneralizedTV",
    "Lp",
    "Recipe",
    "Result",
    "Step",
    "WarmStart",
    "iterate",
    "psf",
    "restore",
]
