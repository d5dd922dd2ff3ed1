"""The options of ``tvrestore run``."""

import argparse
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from .blur_options import add_blur_options
from .evidence_options import add_evidence_options
from .extensions import add_extension_option
from .setting_options import add_setting_options
from .values import FORMAT_ENDINGS, Output, numbers


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _factor(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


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
        action=Output,
        metavar="OUT",
        help=".ome.tif, .tif (ImageJ), .ome.zarr, .nii, .nii.gz, .mrc, .png, or a folder",
    )
    add(
        "--overwrite", action="store_true", help="replace results, and unfinished work, that differ"
    )
    add("--format", default="ome.tif", choices=FORMAT_ENDINGS, help="in a folder")
    add("-n", "--dry-run", action="store_true", help="check and plan, but write nothing")
    add(
        "--dtype",
        choices=["float32", "16-bit", "uint8", "uint16", "int16"],
        help="float32 by default; 16-bit is scaled to fit, by one factor for all the files; the "
        "other integers are rounded and clipped",
    )
    add("--scale", type=_factor, metavar="FACTOR", help="multiply what is stored by this instead")
    add(
        "--deskew",
        nargs="?",
        const="objective",
        choices=["objective", "coverslip"],
        help="with --skew, save on a rectangular grid, as seen from the objective or the coverslip",
    )
    add("--recipe", type=Path, metavar="FILE", help="a recipe file, or an image restored earlier")
    add(
        "--together",
        action="store_true",
        help="choose one method from a sample of all the files, so that they can be compared",
    )
    add("--save-recipe", type=Path, metavar="FILE", help="also write the recipe as JSON")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add_extension_option(parser)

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
    add(
        "--image",
        action="append",
        metavar="WHICH",
        help="of a file's positions, only these: 0,3-5, a name, or B/*; see `tvrestore list`",
    )
    add("--stack", action="store_true", help="the files are planes, channels or frames of a stack")
    add("--mask", type=Path, metavar="FILE", help="an image that is 0 where pixels are left out")
    add("--axes", help="a letter of TCZYX for each axis, if the file does not say")
    add(
        "--spacing",
        type=numbers,
        metavar="Z,Y,X",
        help="the voxel size in µm, in the order of the axes",
    )
    add("--voxel-ratio", type=numbers, metavar="Z,Y,X", help="its proportions, without a unit")
    add("--planes", action="store_true", help="restore each Z plane by itself")
    add(
        "--crosstalk-controls",
        nargs="+",
        metavar="FILE",
        help="measure the crosstalk on these: for each channel its dye alone, or none",
    )

    add_blur_options(parser)
    add_setting_options(parser)
    add_evidence_options(parser)


def _run(options: argparse.Namespace) -> int:
    from .run import run

    return run(options)
