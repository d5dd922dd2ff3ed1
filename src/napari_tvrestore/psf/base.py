"""PSFs given by how they are made, so that a recipe can say so in a few words."""

from dataclasses import dataclass

from ..kernels.arrays import Array
from ..model import checks
from . import shapes


class PSFModel:
    """Something that `restore` takes as ``psf`` and samples to suit the image."""

    def sample(self, axes: str, spacing: tuple[float, ...] | None, shape: tuple[int, ...]) -> Array:
        """The kernel for an image with these spatial axes, voxel size in µm and shape."""
        raise NotImplementedError

    def warnings(self, axes: str, spacing: tuple[float, ...] | None) -> list[str]:
        return []


@dataclass(frozen=True)
class GaussianModel(PSFModel):
    """Standard deviations in pixels: one for all axes, or one for each."""

    sigma: tuple[float, ...]

    def __post_init__(self) -> None:
        widths = self.sigma if isinstance(self.sigma, list | tuple) else [self.sigma]
        object.__setattr__(self, "sigma", tuple(checks.number("sigma", w, 0, 1000) for w in widths))

    def sample(self, axes: str, spacing: tuple[float, ...] | None, shape: tuple[int, ...]) -> Array:
        if len(self.sigma) not in (1, len(axes)):
            raise ValueError(
                f"psf has {len(self.sigma)} Gaussian widths, but the spatial axes are {axes}; "
                "give one for all, or one for each."
            )
        return shapes.gaussian(self.sigma * (len(axes) // len(self.sigma)))
