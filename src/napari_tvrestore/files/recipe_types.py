"""The classes that a recipe may hold. Decoding builds no other, so a recipe can run no code."""

from ..masks.bad_pixels import Defects
from ..masks.padding import Padding
from ..model import checks
from ..model.noise import Camera, Lp
from ..model.psf import CrossChannelPSF
from ..model.regularizers import DirectionalTV, GeneralizedTV
from ..psf.base import GaussianModel
from ..psf.optics import Optics
from ..solvers import SOLVERS


def storable_types() -> dict[str, type]:
    """By the name that stands in the file."""
    return {
        "lp": Lp,
        "camera": Camera,
        "defects": Defects,
        "padding": Padding,
        "directional-tv": DirectionalTV,
        "generalized-tv": GeneralizedTV,
        "optics": Optics,
        "gaussian": GaussianModel,
        "cross-channel": CrossChannelPSF,
        **{name: type(solver) for name, solver in SOLVERS.items()},
    }


def type_name(value: object) -> str | None:
    """None for a value of any other class."""
    return next((name for name, kind in storable_types().items() if kind is type(value)), None)


def type_named(name: object) -> type:
    types = storable_types()
    return types[checks.one_of("type", name, (*types, "array"))]
