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
        """What the user should know about this PSF on such an image."""
        return []


@dataclass(frozen=True)
class GaussianModel(PSFModel):
    """A Gaussian blur that a recipe stores as its widths, instead of as an array.

    Parameters
    ----------
    sigma : float or sequence of float
        Standard deviations in pixels, up to 1000: one for all axes, or one for each.

    Examples
    --------
    >>> GaussianModel(1.0).sample("YX", None, (64, 64)).shape
    (7, 7)
    """

    sigma: tuple[float, ...]

    def __post_init__(self) -> None:
        widths = self.sigma if isinstance(self.sigma, list | tuple) else [self.sigma]
        object.__setattr__(self, "sigma", tuple(checks.number("sigma", w, 0, 1000) for w in widths))

    def sample(self, axes: str, spacing: tuple[float, ...] | None, shape: tuple[int, ...]) -> Array:
        """The kernel for an image with these spatial `axes`. The other arguments do not matter."""
        if len(self.sigma) not in (1, len(axes)):
            raise ValueError(
                f"psf has {len(self.sigma)} Gaussian widths, but the spatial axes are {axes}; "
                "give one for all, or one for each."
            )
        return shapes.gaussian(self.sigma * (len(axes) // len(self.sigma)))
