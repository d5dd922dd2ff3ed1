"""``tvrestore run``."""

import argparse
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..batch.driver import Batch, Entry
from ..batch.listing import Item, list_inputs, name_outputs, protect
from ..batch.order import Order
from ..batch.workers import connected
from ..files.atomic import check_target
from ..files.formats import is_zarr
from ..files.recipe_format import CHOICE_FLAGS, Settings, decode_argument
from ..files.recipes import load_recipe, write_recipe
from ..files.writing import names_an_image
from ..tiling import in_bytes, spoken_duration
from .blur import chosen_psf

_PASSED_ON = ("bounds", "couple_channels", "tol", "max_iter")


def run(options: argparse.Namespace) -> int:
    items, to_folder = _items(options)
    batch = Batch(items, _order(options), skip_done=to_folder, dry=options.dry_run)
    try:
        with _interruptible(), connected(options.scheduler, options.workers) as workers:
            _follow(batch, batch.run(workers), quiet=options.quiet)
    finally:
        if len(items) > 1:
            _print_table(batch, quiet=options.quiet)
    first = batch.entries[0]
    if len(items) == 1:
        if first.state == "failed":
            raise ValueError(first.message)
        _print_single(first, quiet=options.quiet)
    if options.save_recipe and first.recipe:
        write_recipe(first.recipe, options.save_recipe, overwrite=options.overwrite)
    return int(any(entry.state == "failed" for entry in batch.entries))


def _items(options: argparse.Namespace) -> tuple[list[Item], bool]:
    """Checked before any work is done. Also says whether the output is a folder."""
    output = options.output
    sources = list_inputs(options.inputs, output)
    folder_in = any(not name.is_file() and not is_zarr(name) for name in options.inputs)
    if output.is_dir():
        to_folder = not is_zarr(output) and output.suffix.lower() != ".zarr"
    else:
        several = len(sources) > 1 or (folder_in and sources != options.inputs)
        to_folder = not names_an_image(output) and (several or not output.suffix)
    if to_folder and output.is_file():
        raise ValueError(f"{output} is a file, but the results need a folder.")
    if not to_folder and len(sources) > 1:
        raise ValueError(f"{len(sources)} inputs need a folder as the output, not {output}.")
    items = (
        name_outputs(sources, output, f".{options.format}")
        if to_folder
        else [Item(sources[0], output)]
    )
    targets = [item.output for item in items]
    if options.save_recipe:
        if len(items) > 1:
            raise ValueError("--save-recipe takes one input; each output holds its own recipe.")
        check_target(options.save_recipe, overwrite=options.overwrite)
        if options.save_recipe.resolve() == targets[0].resolve():
            raise ValueError("--save-recipe and --output name the same file.")
        targets.append(options.save_recipe)
    protect(
        [*sources, *(Path(name) for name in options.psf or () if name[:1] not in "{[")], targets
    )
    if options.scheduler:  # Its workers have other working directories.
        items = [Item(*(path.absolute() for path in item)) for item in items]
    return items, to_folder


def _order(options: argparse.Namespace) -> Order:
    settings = load_recipe(options.recipe) if options.recipe else Settings()
    given = {name: value for name, value in vars(options).items() if value is not None}
    settings |= {name: decode_argument(name, given[name]) for name in CHOICE_FLAGS if name in given}
    settings |= {name: given[name] for name in _PASSED_ON if name in given}
    if options.voxel_ratio:
        settings["spacing"], settings.calibrated = tuple(options.voxel_ratio), False
    if "bounds" in given:
        settings["bounds"] = tuple(None if abs(b) == float("inf") else b for b in options.bounds)
    return Order(
        settings,
        options.axes,
        options.spacing and tuple(options.spacing),
        options.planes,
        partial(chosen_psf, options, Path.cwd() if options.scheduler else Path()),
        options.dtype,
        None if options.memory is None else in_bytes(options.memory),
        options.overwrite,
    )


@contextmanager
def _interruptible() -> Iterator[None]:
    """A cluster's scheduler ends a job with SIGTERM, which deserves the same tidy end as Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _follow(batch: Batch, changes: Any, *, quiet: bool) -> None:
    """A bar on a terminal; in a log, a line for each file and each tenth of the work."""
    form, logged = "{percentage:3.0f}% |{bar}| {elapsed}{postfix}", 0
    bar = tqdm(total=1, bar_format=form, disable=quiet or None, leave=False, miniters=0)
    with bar, closing(changes):
        for entry in changes:
            if entry is not None:
                share, seconds = batch.progress
                settled = sum(e.settled for e in batch.entries)
                text = f"{settled}/{len(batch.entries)} files"
                text += "" if seconds is None else f", about {spoken_duration(seconds)} left"
                bar.n = share
                bar.set_postfix_str(text, refresh=False)
                if bar.disable and not quiet and logged < int(10 * share) < 10:
                    logged = int(10 * share)
                    print(f"{share:.0%}: {text}", flush=True)
            bar.update(0)


def _print_single(entry: Entry, *, quiet: bool) -> None:
    for note in entry.notes:
        print(note, file=sys.stderr)
    if not quiet:
        endings = {
            "restored": f"Wrote {entry.item.output} in {entry.seconds:.1f} s.",
            "planned": f"Would write {entry.item.output}.",
            "done before": f"{entry.item.output} was done before.",
        }
        print(f"{entry.message}\n{endings[entry.state]}".strip())


def _print_table(batch: Batch, *, quiet: bool) -> None:
    rows = [("Input", "Outcome", "Seconds", "Output", "Details")]
    for entry in batch.entries:
        source, output = map(_printable, entry.item)
        for text in [entry.message] if entry.state == "failed" else entry.notes:
            print(f"{source}: {text}", file=sys.stderr)
        state = entry.state if entry.settled else "unfinished"
        shown = "" if state == "failed" else output
        rows.append((source, state, f"{entry.seconds:.1f}", shown, entry.message))
    if not quiet:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
        print(batch.tally)


def _printable(path: Path) -> str:
    return "".join(c if c.isprintable() else "?" for c in str(path))
