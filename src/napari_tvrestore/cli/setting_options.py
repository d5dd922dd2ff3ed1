"""The options that are settings of `restore`."""

import argparse

from .values import numbers


def add_setting_options(parser: argparse.ArgumentParser) -> None:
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
    add("--bounds", type=numbers, metavar="LOW,HIGH", help="limits on the result, such as 0,inf")
    add(
        "--couple-channels",
        action="store_true",
        default=None,
        help="the channels share their edges",
    )
    add("--tol", type=float)
    add("--max-iter", type=int)
