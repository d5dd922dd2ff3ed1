"""The options that ask for evidence on a result."""

import argparse
from pathlib import Path


def _page(text: str) -> Path:
    if not text.lower().endswith((".html", ".htm")):
        raise argparse.ArgumentTypeError(f"{text!r} must end in .html")
    return Path(text)


def add_evidence_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("evidence").add_argument
    add("--resolution", action="store_true", help="measure it before and after, for each channel")
    add(
        "--report",
        nargs="?",
        const=True,
        type=_page,
        metavar="FILE.html",
        help="write a page with pictures, the resolution and the settings; by default beside OUT",
    )
