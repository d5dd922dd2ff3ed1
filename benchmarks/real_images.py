"""Every real image in the folder TVRESTORE_DATA, with what a user would say of it."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import napari_tvrestore as tv

DATA = Path(os.environ.get("TVRESTORE_DATA", Path(__file__).parents[2] / "shared" / "data"))
Optics = tv.psf.Optics
_CONFOCAL = Optics(1.4, 520, microscope="confocal")
_FAR_RED = Optics(1.4, 680, microscope="confocal", excitation=640)
_NUCLEUS = (0.4994, 0.5119, 0.5119)
# For each: the file, the part of it, its optics and its voxel. Where unknown, these are typical.
_DECONVOLVED = [
    ("stacks/spots.tif", np.s_[:, 0], _CONFOCAL, (0.4, 0.0941, 0.0941)),
    ("stacks/spots.tif", np.s_[:, 1], _CONFOCAL, (0.4, 0.0941, 0.0941)),
    ("stacks/golgi.tif", ..., Optics(1.2, 520, microscope="confocal"), (0.3876, 0.3514, 0.3514)),
    ("stacks/nucleus_confocal.tif", ..., Optics(1.2, 455, 1.33, microscope="confocal"), _NUCLEUS),
    ("stacks/nucleus_widefield.tif", ..., Optics(1.2, 455, 1.33), _NUCLEUS),
    ("stacks/dapi.tif", ..., Optics(1.45, 461, 1.512), (0.3, 0.13, 0.13)),
    ("stacks/raw_bead.tif", ..., Optics(1.1, 520, microscope="confocal"), (0.1, 0.104, 0.104)),
    ("files/toxo.dv", 0, Optics(1.35, 525, 1.515), (0.3, 0.1326, 0.1326)),
    ("files/toxo.dv", 1, Optics(1.35, 632, 1.515), (0.3, 0.1326, 0.1326)),
    ("files/example-zstack.nd2", ..., Optics(0.75, 512, 1.0), (6.0, 0.3234, 0.3234)),
    ("references/sted_axon.tif", 0, _FAR_RED, (0.02, 0.02)),
    ("references/sted_dendrite.tif", 0, _FAR_RED, (0.02, 0.02)),
    ("references/sim_actin.tif", 0, Optics(1.3, 525), (0.0626, 0.0626)),
]
_DENOISED = [
    ("stacks/celegans.tif", ..., "YX"),
    ("stacks/mri_head.tif", ..., "ZYX"),
    ("stacks/measured_psf.tif", ..., "ZYX"),
    ("references/calcium.tif", np.s_[:16], "TYX"),
    ("references/tirf_movie.tif", np.s_[:6], "TYX"),
    ("references/tirf_long.tif", ..., "YX"),
    ("references/spine_mri.tif", 15, "ZYX"),
    ("files/example-cerevisiae.nd2", 0, "YX"),
    ("files/example-cerevisiae.nd2", 1, "YX"),
    ("files/example-timelapse.nd2", ..., "TYX"),
    ("files/example.h5", ..., "YXT"),
    ("files/fei_sem.tif", ..., "YX"),
    ("files/imagexpress", (0, 0), "YX"),
    ("files/imagexpress", (0, 1), "YX"),
    ("files/lambda_scan.lif", 10, "YX"),
    ("files/line_scan", 0, "YX"),
    ("files/line_scan", 1, "YX"),
    ("files/ndtiff", (0, 0), "ZYX"),
    ("files/tiles_z.czi", (0, 0), "YX"),
    ("files/tiles_z.czi", (1, 0), "YX"),
    ("files/xz-example.lif", (0, 0), "YX"),
    ("files/RGB-8bit.czi", np.s_[..., 0], "YX"),
    ("files/0T-4C-0Z-7pos.czi", 0, "YX"),
]


class RealImage(NamedTuple):
    name: str
    pixels: np.ndarray
    arguments: dict[str, Any]  # For `restore`.


def ordinary() -> Iterator[RealImage]:
    """Everyday images, to be denoised."""
    for path in sorted(DATA.glob("ordinary/*.tif")):
        pixels = tv.read_image(path)
        yield RealImage(path.stem, pixels, {"axes": "ZYX"[-pixels.ndim :]})


def denoised() -> Iterator[RealImage]:
    yield from ordinary()
    for path in sorted([*DATA.glob("*/*_noisy.tif"), *DATA.glob("references/fmd_*.tif")]):
        pixels = tv.read_image(path)
        yield RealImage(path.stem, pixels[0] if pixels.ndim == 3 else pixels, {"axes": "YX"})
    for file, part, axes in _DENOISED:
        yield from _read(file, part, axes=axes)
    for name, pixels, arguments in deconvolved():
        plain = {key: arguments[key] for key in ("axes", "spacing")}
        yield RealImage(name.removesuffix(", deconvolved"), pixels, plain)


def deconvolved() -> Iterator[RealImage]:
    for file, part, psf, voxel in _DECONVOLVED:
        for case in _read(file, part, psf=psf, spacing=voxel, axes="ZYX"[-len(voxel) :]):
            yield case._replace(name=f"{case.name}, deconvolved")


def _read(file: str, part: Any, **arguments: Any) -> Iterator[RealImage]:
    if (DATA / file).exists():
        indices = [i for i in (part if isinstance(part, tuple) else (part,)) if isinstance(i, int)]
        name = " ".join([Path(file).stem, *map(str, indices)])
        yield RealImage(name, np.asarray(tv.read_image(DATA / file, 0))[part], arguments)
