"""``tvrestore run``: one file in, one file out."""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..files.atomic import check_target
from ..files.metadata import UNKNOWN, Metadata
from ..files.ome_zarr import is_zarr
from ..files.reading import open_image
from ..files.recipe_format import Settings, encode
from ..files.recipes import load_recipe, write_recipe
from ..files.writing import converted, write_image, writer_for
from ..stacks.axes import Layout, plane_by_plane
from ..stacks.job import Job
from ..stacks.plan import Plan
from ..stacks.results import Result
from ..stacks.run import Run
from .blur import chosen_psf

_PASSED_ON = (
    "noise",
    "regularizer",
    "solver",
    "boundary",
    "bounds",
    "couple_channels",
    "tol",
    "max_iter",
)


def run(options: argparse.Namespace) -> None:
    if len(options.inputs) > 1:
        raise ValueError("Give one input file; for several, run the command once for each.")
    file = open_image(options.inputs[0])
    output = _output_path(options)
    settings = load_recipe(options.recipe) if options.recipe else Settings()
    notes = list(file.metadata.notes)
    metadata = _describe_image(file.metadata, options, settings, notes)
    image = file.load()
    # Transparency is not light, so it is carried over as it is.
    has_alpha = metadata.rgb and metadata.axes.endswith("C") and image.shape[-1] == 4
    colours = image[..., :3] if has_alpha else image
    _apply_options(options, settings)
    layout = Layout(settings["axes"], colours.shape)
    settings["psf"] = chosen_psf(options, settings, metadata, layout, notes)

    job = Job(Plan(colours, **settings))
    notes += job.notes
    for note in notes:
        print(note, file=sys.stderr)
    started = time.perf_counter()
    result = _solve(job, quiet=options.quiet)
    seconds = time.perf_counter() - started
    restored = (
        np.concatenate([result.image, image[..., 3:]], axis=-1) if has_alpha else result.image
    )
    restored, clipping = converted(restored, options.dtype)
    recipe = encode(result.recipe, calibrated=settings.calibrated, notes=notes)
    write_image(output, restored, replace(metadata, recipe=recipe), overwrite=options.overwrite)
    if options.save_recipe:
        write_recipe(recipe, options.save_recipe, overwrite=options.overwrite)
    if clipping:
        print(clipping, file=sys.stderr)
    if not result.converged and job.plan.tol:
        print(
            f"Stopped at the limit of {job.plan.max_iter} iterations, short of the minimum.",
            file=sys.stderr,
        )
    if not options.quiet:
        print(job.plan.summary)
        print(f"Wrote {output} after {result.iterations} iterations, {seconds:.1f} s.")


def _output_path(options: argparse.Namespace) -> Path:
    """Checked before any work is done."""
    source, output = options.inputs[0], options.output
    if output.is_dir() and not is_zarr(output) and output.suffix.lower() != ".zarr":
        stem = (
            Path(source.stem).stem
            if Path(source.stem).suffix.lower() in (".ome", ".nii")
            else source.stem
        )
        output /= f"{stem}_restored.ome.tif"
    writer_for(output)
    inputs = [source, *map(Path, options.psf or ())]
    for target in filter(None, (output, options.save_recipe)):
        check_target(target, overwrite=options.overwrite)
        for used in filter(Path.exists, inputs):
            if (
                target.exists() and target.samefile(used)
            ) or target.resolve() in used.resolve().parents:
                raise ValueError(
                    f"{target} is an input, which is never replaced; choose another name."
                )
        inputs.append(target)
    if options.save_recipe and options.save_recipe.resolve() == output.resolve():
        raise ValueError("--save-recipe and --output name the same file.")
    return Path(output)


def _describe_image(
    header: Metadata, options: argparse.Namespace, settings: Settings, notes: list[str]
) -> Metadata:
    """Settle the axes and the voxel size in `settings`, and return the output's metadata."""
    given = options.axes or settings.get("axes")
    if given is None and UNKNOWN in header.axes:
        given = _assumed_axes(header, notes)
    axes = Layout(given or header.axes, header.shape).axes
    # An I says how to restore an axis, not what it is.
    labels = "".join(
        h if a == "I" and h not in axes and h != UNKNOWN else a
        for a, h in zip(axes, header.axes, strict=True)
    )
    if not options.axes and any(
        h not in (a, UNKNOWN) for a, h in zip(labels, header.axes, strict=True)
    ):
        notes.append(f"The recipe says the axes are {axes}, though the file says {header.axes}.")
    metadata = replace(header, axes=labels)
    if options.spacing:
        if len(options.spacing) != (count := sum(letter in "ZYX" for letter in labels)):
            raise ValueError(f"--spacing needs {count} sizes for the axes {labels}.")
        metadata = metadata.with_voxel_size(labels, tuple(options.spacing))
    elif settings.calibrated and len(settings.get("spacing") or ()) == sum(
        a in "ZYX" for a in axes
    ):
        in_file = header.voxel_size(axes)
        if in_file and not np.allclose(in_file, settings["spacing"], rtol=1e-3):
            notes.append(
                f"The recipe's voxel size {settings['spacing']} µm replaces the file's {in_file}."
            )
        metadata = metadata.with_voxel_size(axes, settings["spacing"])
    settings["axes"] = axes = plane_by_plane(axes) if options.planes else axes
    if options.spacing or options.planes or settings.calibrated or "spacing" not in settings:
        settings["spacing"] = metadata.voxel_size(axes)
        settings.calibrated = settings["spacing"] is not None
        if not settings.calibrated and "Z" in axes:
            notes.append("The voxel size is unknown, so voxels count as cubes; see --spacing.")
    return metadata


def _assumed_axes(header: Metadata, notes: list[str]) -> str:
    if (
        header.axes.count(UNKNOWN) > 1
        or "Z" in header.axes
        or (header.axes[-1] == "X" and header.shape[-1] in (3, 4))
    ):
        raise ValueError(
            f"The file does not say what its axes are (shape {header.shape}); name them with "
            "--axes, such as --axes TZYX or --axes YXC."
        )
    axes = header.axes.replace(UNKNOWN, "Z")
    notes.append(f"The file does not name its axes, so they are taken as {axes}; see --axes.")
    return axes


def _apply_options(options: argparse.Namespace, settings: Settings) -> None:
    settings |= {
        name: getattr(options, name) for name in _PASSED_ON if getattr(options, name) is not None
    }
    if options.weight is not None:
        weight: Any
        try:
            weight = [float(word) for word in options.weight.split(",")]
        except ValueError:
            weight = [options.weight]
        settings["weight"] = weight[0] if len(weight) == 1 else weight


def _solve(job: Job, *, quiet: bool) -> Result:
    work = Run(job)
    form = "Image {n_fmt}/{total_fmt} done{postfix} [{elapsed}]"
    with tqdm(
        total=len(job.plan.parts), bar_format=form, disable=quiet or None, leave=False, miniters=0
    ) as bar:
        for step in work.steps():
            bar.set_postfix_str(f"iteration {step.iteration}", refresh=False)
            bar.update(step.part - bar.n)
            del step  # A step that is still held would be copied.
    return work.result()
