"""``tvrestore run``."""

import argparse
import re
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
from ..batch.order import Order
from ..batch.presets import with_camera
from ..batch.workers import connected
from ..files.controls import measured_crosstalk
from ..files.presets import find_preset
from ..files.recipe_format import Arguments
from ..files.recipes import load_recipe, write_recipe
from ..tiling import in_bytes, spoken_duration
from .blur import chosen_psf
from .evidence import check_report, give_evidence
from .items import items_of
from .psf_fit import fit_psf
from .setting_options import given_settings, setting_files
from .streams import print_table, printable


def run(options: argparse.Namespace) -> int:
    items, to_folder = items_of(options)
    check_report(options, items)
    folder = (
        (options.output.absolute() if options.scheduler else options.output) if to_folder else None
    )
    batch = Batch(items, _order(options), folder, dry=options.dry_run, together=options.together)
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
    if batch.page or batch.trouble:
        _print_review(batch, quiet=options.quiet)
    has_evidence = give_evidence(options, batch.entries)
    return int(not has_evidence or any(entry.state == "failed" for entry in batch.entries))


def _order(options: argparse.Namespace) -> Order:
    settings = load_recipe(options.recipe) if options.recipe else Arguments()
    settings |= given_settings(options)
    if options.crosstalk_controls:
        if options.crosstalk:
            raise ValueError("Give --crosstalk or --crosstalk-controls, and not both.")
        settings["crosstalk"] = measured_crosstalk(options.crosstalk_controls)
    if options.preset:
        options.preset = find_preset(options.preset)
        with_camera(settings, options.preset)
    if options.psf or options.preset or setting_files(options):  # These are read upright.
        settings.stored_rows = False
    return Order(
        settings,
        options.axes,
        options.spacing and tuple(options.spacing),
        options.planes,
        partial(chosen_psf, options, Path.cwd() if options.scheduler else Path()),
        options.dtype,
        None if options.memory is None else in_bytes(options.memory),
        options.overwrite,
        options.mask and (options.mask.absolute() if options.scheduler else options.mask),
        refine=fit_psf if options.fit_psf else None,
        scale=options.scale,
        voxel_ratio=options.voxel_ratio and tuple(options.voxel_ratio),
        deskew=options.deskew,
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
                text = f"{settled}/{len(batch.entries)} images"
                text += "" if seconds is None else f", about {spoken_duration(seconds)} left"
                bar.n = share
                bar.set_postfix_str(text, refresh=False)
                if bar.disable and not quiet and logged < int(10 * share) < 10:
                    logged = int(10 * share)
                    print(f"{share:.0%}: {text}", flush=True)
            bar.update(0)


def _in_flags(summary: str) -> str:
    """With each suggestion as the command takes it."""

    def flag(match: re.Match[str]) -> str:
        return f"pass --{match[1].replace('_', '-')} {match[2].replace('True', 'on')}"

    return re.sub(r"pass (\w+)='?([\w-]+)'?", flag, summary)


def _print_single(entry: Entry, *, quiet: bool) -> None:
    for note in entry.notes:
        print(printable(note), file=sys.stderr)
    if not quiet:
        endings = {
            "restored": f"Wrote {entry.item.output} in {entry.seconds:.1f} s.",
            "planned": f"Would write {entry.item.output}.",
            "done before": f"{entry.item.output} was done before.",
        }
        print(f"{_in_flags(entry.message)}\n{endings[entry.state]}".strip())


def _print_review(batch: Batch, *, quiet: bool) -> None:
    outputs = {entry.item.output for entry in batch.entries}
    for row in (row for row in batch.rows if row.item.output in outputs):
        for text in (text for kind, text in row.flags.items() if kind != "recipe"):
            print(printable(f"{row.item.label}: {text}"), file=sys.stderr)
    if batch.trouble:
        print(printable(batch.trouble), file=sys.stderr if quiet else sys.stdout)
    elif not quiet:
        print(printable(f"Review them in {batch.page}."))


def _print_table(batch: Batch, *, quiet: bool) -> None:
    rows = [("Input", "Outcome", "Seconds", "Output", "Details")]
    for entry in batch.entries:
        item = entry.item
        source, output = str(item.source.parent / item.label), str(item.output)
        for text in [entry.message] if entry.state == "failed" else entry.notes:
            print(printable(f"{source}: {text}"), file=sys.stderr)
        state = entry.outcome if entry.settled else "unfinished"
        shown = "" if state == "failed" else output
        rows.append((source, state, f"{entry.seconds:.1f}", shown, _in_flags(entry.message)))
    if not quiet:
        print_table(list(rows))
        print(batch.tally)
