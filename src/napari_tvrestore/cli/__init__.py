"""The ``tvrestore`` command."""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import NoReturn

from . import convert, listing, run_options, viewing
from .extensions import run_extensions
from .streams import tolerate_any_text


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _with_negatives(arguments: Sequence[str]) -> list[str]:
    """argparse takes a value such as -30,Y for an option, unless it is joined to its own."""
    words: list[str] = []
    for word in arguments:
        if words and re.fullmatch(r"--\w[\w-]*", words[-1]) and re.match(r"-[\d.]+[,; ]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def main(arguments: Sequence[str] | None = None) -> int:
    tolerate_any_text()
    parser = _Parser("tvrestore", description="Total-variation image restoration.")
    parser.add_argument("--version", action="version", version=metadata.version("napari-tvrestore"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    viewing.add_commands(commands)
    run_options.add_command(commands)
    listing.add_command(commands)
    convert.add_command(commands)
    options = parser.parse_args(_with_negatives(sys.argv[1:] if arguments is None else arguments))
    try:
        run_extensions(options)
        return int(options.action(options) or 0)
    except (ValueError, OSError, MemoryError) as error:
        cause = f"Out of memory. {error}" if isinstance(error, MemoryError) else str(error)
        print(f"tvrestore: {' '.join(cause.split())}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("tvrestore: Interrupted. The same command resumes.", file=sys.stderr)
        return 130
