"""Regularizers. A new one is a file here and, if it has a name, an entry below."""

from .base import Regularizer
from .directional import DirectionalTV
from .hessian import HessianFrobenius, HessianNuclear, HessianSpectral
from .higher_degree import ISDTV, MHOTV
from .roughness import GOODS_ROUGHNESS
from .tv import TV, TV_ANISO, GeneralizedTV

__all__ = [
    "GOODS_ROUGHNESS",
    "REGULARIZERS",
    "TV",
    "TV_ANISO",
    "DirectionalTV",
    "GeneralizedTV",
    "Regularizer",
]

REGULARIZERS: dict[str, Regularizer] = {
    regularizer.name: regularizer
    for regularizer in (
        TV,
        TV_ANISO,
        ISDTV(),
        MHOTV(),
        HessianFrobenius(),
        HessianNuclear(),
        HessianSpectral(),
        GOODS_ROUGHNESS,
    )
}
