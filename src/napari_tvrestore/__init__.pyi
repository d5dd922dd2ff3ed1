from . import psf
from .api import common_recipe, iterate, restore
from .corrections import Finding
from .evidence import Resolution, resolution
from .files.metadata import Metadata
from .files.reading import list_images, read_image
from .files.recipes import load_recipe, save_recipe
from .kernels.norms import Norm
from .masks.bad_pixels import Defects
from .masks.padding import Padding
from .model.noise import Camera, Lp
from .model.operator import ForwardModel
from .model.psf import CrossChannelPSF
from .model.regularizers import DirectionalTV, GeneralizedTV, Regularizer
from .registry import register
from .running import Result, Step, WarmStart
from .selection.rules import Discrepancy, Laplace
from .settings import Crosstalk, Fading, Measurements, Recipe
from .solvers import IRN, MFISTA, TVIS, Bregman, FTVd, RichardsonLucy, Solver, Terms
from .solvers.options import option
from .verdict import Verdict

__all__ = [
    "IRN",
    "MFISTA",
    "TVIS",
    "Bregman",
    "Camera",
    "CrossChannelPSF",
    "Crosstalk",
    "Defects",
    "DirectionalTV",
    "Discrepancy",
    "FTVd",
    "Fading",
    "Finding",
    "ForwardModel",
    "GeneralizedTV",
    "Laplace",
    "Lp",
    "Measurements",
    "Metadata",
    "Norm",
    "Padding",
    "Recipe",
    "Regularizer",
    "Resolution",
    "Result",
    "RichardsonLucy",
    "Solver",
    "Step",
    "Terms",
    "Verdict",
    "WarmStart",
    "common_recipe",
    "iterate",
    "list_images",
    "load_recipe",
    "option",
    "psf",
    "read_image",
    "register",
    "resolution",
    "restore",
    "save_recipe",
]
