"""The options of ``tvrestore run``. Nothing heavy is imported until it runs."""

import argparse
from pathlib import Path
from typing import Any


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers like 0.3,0.1"
        ) from None


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "run",
        help="restore files",
        description="Restore image files. Options override a recipe, and that the header. After an "
        "interruption, the same command resumes.",
    )
    parser.set_defaults(action=_run)
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="IN", help="files, folders or patterns")
    add(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="OUT",
        help=".ome.tif, .tif (ImageJ), .ome.zarr, or a folder",
    )
    add(
        "--overwrite", action="store_true", help="replace results, and unfinished work, that differ"
    )
    add("--format", default="ome.tif", choices=["ome.tif", "tif", "ome.zarr"], help="in a folder")
    add("-n", "--dry-run", action="store_true", help="check and plan, but write nothing")
    add(
        "--dtype",
        default="float32",
        choices=["float32", "uint8", "uint16", "int16"],
        help="integers are rounded and clipped",
    )
    add("--recipe", type=Path, metavar="FILE", help="a recipe file, or an image restored earlier")
    add("--save-recipe", type=Path, metavar="FILE", help="also write the recipe as JSON")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")

    group = parser.add_argument_group("the machine")
    group.add_argument(
        "--memory",
        metavar="2GB",
        help="for each worker; by default they share half of what is free",
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--workers", type=_count, metavar="N", help="start so many processes on this machine")
    add("--scheduler", metavar="ADDRESS", help="use the workers of a dask.distributed scheduler")

    add = parser.add_argument_group("the image").add_argument
    add("--axes", help="a letter of TCZYX for each axis, if the file does not say")
    add(
        "--spacing",
        type=_numbers,
        metavar="Z,Y,X",
        help="the voxel size in µm, in the order of the axes",
    )
    add("--voxel-ratio", type=_numbers, metavar="Z,Y,X", help="its proportions, without a unit")
    add("--planes", action="store_true", help="restore each Z plane by itself")

    add = parser.add_argument_group("the blur: one of a file, a width or the optics").add_argument
    add(
        "--psf",
        action="append",
        metavar="FILE",
        help='repeat it for each channel; "optics" takes them from the header, "none" denoises',
    )
    add(
        "--psf-spacing",
        type=_numbers,
        metavar="Z,Y,X",
        help="the PSF's voxel size in µm, if its file does not say",
    )
    add(
        "--no-prepare",
        action="store_true",
        help="only normalise the PSF: do not clean, centre or resample it",
    )
    add(
        "--psf-sigma",
        type=_numbers,
        metavar="PIXELS",
        help="a Gaussian; one width, or one for each spatial axis",
    )
    add("--na", type=float, help="the numerical aperture")
    add(
        "--wavelength",
        type=_numbers,
        metavar="NM",
        help="of the emission; one, or one for each channel",
    )
    add("--immersion", type=float, metavar="INDEX")
    add("--sample-index", type=float, metavar="INDEX")
    add("--depth", type=float, metavar="UM", help="of the specimen in the sample")
    add("--microscope", choices=["widefield", "confocal", "light-sheet"])
    add("--theory", choices=["gibson-lanni", "born-wolf"])
    add("--excitation", type=_numbers, metavar="NM", help="for a confocal")
    add("--pinhole", type=float, metavar="AIRY", help="for a confocal")
    add("--sheet", type=float, metavar="UM", help="the light sheet's thickness")

    add = parser.add_argument_group(
        "the restoration; each choice may also be JSON, as in a recipe"
    ).add_argument
    add("--noise", help="auto, gaussian, poisson or impulse")
    add(
        "--regularizer",
        help="auto, tv, tv-aniso, isdtv, mhotv, or hessian-frobenius, -nuclear or -spectral",
    )
    add("--weight", help="a number, one for each channel, auto, discrepancy or laplace")
    add(
        "--band-limit", metavar="PIXELS", help="for denoising: auto, on, off, or a Gaussian's width"
    )
    add("--defects", help="leave out hot, dead and saturated pixels: auto, on or off")
    add("--solver", help="auto, tvis, irn, ftvd, bregman or mfista")
    add("--boundary", help="auto, free, reflect or periodic")
    add("--bounds", type=_numbers, metavar="LOW,HIGH", help="limits on the result, such as 0,inf")
    add(
        "--couple-channels",
        action="store_true",
        default=None,
        help="the channels share their edges",
    )
    add("--tol", type=float)
    add("--max-iter", type=int)


def _run(options: argparse.Namespace) -> int:
    from .run import run

    return run(options)
