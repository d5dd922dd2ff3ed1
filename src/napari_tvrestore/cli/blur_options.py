"""The options that describe the blur."""

import argparse

from .values import numbers


def add_blur_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the blur: one of a file, a width or the optics").add_argument
    add(
        "--psf",
        action="append",
        metavar="FILE",
        help='repeat it for each channel; "optics" takes them from the header, "none" denoises',
    )
    add(
        "--psf-spacing",
        type=numbers,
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
        type=numbers,
        metavar="PIXELS",
        help="a Gaussian; one width, or one for each spatial axis",
    )
    add("--na", type=float, help="the numerical aperture")
    add(
        "--wavelength",
        type=numbers,
        metavar="NM",
        help="of the emission; one, or one for each channel",
    )
    add("--immersion", type=float, metavar="INDEX")
    add("--sample-index", type=float, metavar="INDEX")
    add("--depth", type=float, metavar="UM", help="of the specimen in the sample")
    add("--microscope", choices=["widefield", "confocal", "light-sheet"])
    add("--theory", choices=["gibson-lanni", "born-wolf"])
    add("--excitation", type=numbers, metavar="NM", help="for a confocal")
    add("--pinhole", type=float, metavar="AIRY", help="for a confocal")
    add("--sheet", type=float, metavar="UM", help="the light sheet's thickness")
