"""Solving an image or a piece of it in memory, with pictures on the way."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...kernels.arrays import Array
from ...planning import Plan
from ...running import Diagnosis, History, Job, Run, Step, quality
from ...stacks import Window
from ...tiling import Piece
from .glimpses import paint
from .messages import Advance, Finished, Picture
from .progress import Progress
from .request import Extras
from .streaming import Message, Pacer, Switches

_RENDERED_PIXELS = 1 << 20  # A larger image is too slow to render whole for each picture.


class Solve:
    """`shown` turns an iterate into the picture to show, or into None."""

    def __init__(
        self,
        whole: Plan,
        piece: Piece | None,
        start: Any,
        extras: Extras,
        *,
        diagnose: bool = False,
    ) -> None:
        self._piece, self._extras = piece, extras
        self.job = Job(piece.following(whole) if piece else whole)
        self.diagnosis = None
        if diagnose or extras.residual:
            channels = piece.channels if piece else range(whole.stack.layout.channels)
            self.diagnosis = Diagnosis(self.job.plan, list(map(whole.noise_profile, channels)))
        self._run = Run(self.job, start, inspect=self.diagnosis)
        self._history = History() if extras.history else None
        self._painted: tuple[Array | None, int] = None, 0  # And how many parts it has whole.
        self.shown: Callable[[Array], Array | None] = lambda image: image

    @property
    def _region(self) -> Window | None:
        return self._piece.index if self._piece else None

    def _cropped(self, image: Array) -> Array:
        if self._piece is None:
            return image
        return image[*[slice(None)] * (image.ndim - len(self._piece.inner)), *self._piece.inner]

    def run(
        self, switches: Switches, progress: Progress | None = None, *, patience: float = 0.0
    ) -> Generator[Message | None, None, Finished]:
        """`progress` is that of a larger task, which ends with this.

        The first picture waits for `patience` seconds.
        """
        pacer, started = Pacer(switches, patience), switches.clock()
        progress = progress or Progress(switches.clock)
        with closing(self._run.steps(provisional=True)) as steps:
            for step in steps:
                progress.count(step, self.job.plan)
                if self._history and self._history.wants_next():
                    self._history.add(self._cropped(step.image).copy())
                picture = partial(self._picture, step, progress, switches, pacer.interrupted)
                message = pacer.offer(picture, progress.seconds_left(self.job.plan))
                del picture
                if message is None and pacer.wants_news():
                    message = Advance(*self._status(step, progress))
                del step  # A step that is still held would be copied.
                yield message
        return self._finished(switches.clock() - started)

    def last_picture(self, outcome: Finished, text: str) -> Picture:
        return Picture(self.shown(outcome.image), outcome.region, text, 0.0, outcome.records)

    def _status(self, step: Step, progress: Progress) -> tuple[str, float]:
        plan, text = self.job.plan, f"Iteration {step.iteration}"
        text += f" of image {step.part + 1}/{len(plan.parts)}." if len(plan.parts) > 1 else "."
        return progress.report(text, progress.seconds_left(plan))

    def _picture(self, step: Step, progress: Progress, switches: Switches, whole: bool) -> Picture:
        if self._piece is None and math.prod(self.job.stack.layout.shape) > _RENDERED_PIXELS:
            image: Array | None = self._glimpse(step, None if whole else switches.view)
        else:
            image = self.shown(self._cropped(step.image))
        records = tuple(self._run.history[-200:])
        return Picture(image, self._region, *self._status(step, progress), records)

    def _glimpse(self, step: Step, view: Window | None) -> Array:
        """Always the same array. What has not been in view shows the input."""
        stack, (image, done) = self.job.stack, self._painted
        if image is None:
            image = np.array(stack.image, stack.result_dtype)
        self._run.copy_finished(range(done, step.part), image)
        paint(image, stack.layout, self._run, step, view, None)
        self._painted = image, step.part
        return image

    def _finished(self, seconds: float) -> Finished:
        result, stack = self._run.result(), self.job.stack
        image = self._cropped(result.image)
        outcome = Finished(
            image,
            self._region,
            result.iterations,
            bool(result.converged),
            seconds,
            records=result.history,
            iterates=None if result.iterates is None else self._cropped(result.iterates),
            history=np.stack([*self._history.images, image]) if self._history else None,
            residual=self._cropped(self.diagnosis.residual) if self.diagnosis else None,
        )
        if self._extras.reference is None:
            return outcome
        truth = np.asarray(self._extras.reference[self._region or ...])
        before, after = (
            quality(x, truth, stack.layout.axes) for x in (self._cropped(stack.image), image)
        )
        return replace(outcome, quality=(before, after))
