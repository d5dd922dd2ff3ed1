"""Fitting a PSF from a file or a layer to the image that it is meant for."""

from collections.abc import Sequence

import numpy as np

from ..kernels.arrays import Array
from ..psf.preparation import prepare
from ..stacks import Layout
from .metadata import Metadata


def kernels_for(
    psf: Array,
    metadata: Metadata,
    image: Layout,
    image_voxel: Sequence[float] | None,
    psf_voxel: Sequence[float] | None = None,
    *,
    prepared: bool = True,
) -> tuple[list[Array], list[str]]:
    """One kernel for each of the PSF's channels, in the image's order of axes, and what was done.

    Voxel sizes are in µm. `psf_voxel` overrides the PSF's own calibration.
    """
    kept = [i for i, n in enumerate(psf.shape) if n > 1 or metadata.axes[i] in "YX"]
    axes, psf = "".join(metadata.axes[i] for i in kept), psf.reshape([psf.shape[i] for i in kept])
    if "C" not in axes and psf.ndim == 4:
        axes = "C" + axes[1:]
    channels = np.moveaxis(psf, axes.index("C"), 0) if "C" in axes else psf[np.newaxis]
    # ImageJ often calls a bead's planes frames, so whatever the third axis is, it is depth.
    own = "ZYX"[-(channels.ndim - 1) :]
    if sorted(axes.replace("C", "")) == sorted(own):
        channels = channels.transpose(0, *(axes.replace("C", "").index(a) + 1 for a in own))
    usual = "".join(letter for letter in "ZYX" if letter in image.space_axes)
    order = [image.space_axes.index(letter) for letter in usual]
    kernels, notes = [], []
    for kernel in channels:
        if prepared:
            outcome = prepare(
                kernel,
                psf_voxel or _voxel(metadata, own, usual),
                image_spacing=image_voxel and [image_voxel[i] for i in order],
                image_shape=[image.space[i] for i in order],
            )
            kernel = outcome.psf
            notes += [outcome.summary] * (outcome.steps != ("normalised",))
        kernel = kernel.reshape((1,) * (len(order) - kernel.ndim) + kernel.shape)
        kernels.append(kernel.transpose(np.argsort(order)) if kernel.ndim == len(order) else kernel)
    return kernels, notes


def _voxel(metadata: Metadata, own: str, wanted: str) -> tuple[float, ...] | None:
    """For a plane, the PSF's unknown depth does not matter."""
    if "Z" not in wanted and "Z" in own and (lateral := metadata.voxel_size("YX")):
        return (1.0, *lateral)
    return metadata.voxel_size(own)
