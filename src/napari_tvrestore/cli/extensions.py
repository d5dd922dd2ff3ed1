"""Running the user's own Python files, which register regularizers and solvers."""

import argparse
import runpy
from pathlib import Path


def add_extension_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--extension",
        action="append",
        type=Path,
        metavar="FILE",
        help="first run this Python file, which registers a regularizer or a solver",
    )


def run_extensions(options: argparse.Namespace) -> None:
    for path in getattr(options, "extension", None) or ():
        if not path.is_file():
            raise ValueError(f"The extension {path} is not a file.")
        try:
            # Unlike an import, this gives classes that reach other processes as code.
            runpy.run_path(str(path))
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"The extension {path} failed with {cause}") from error
