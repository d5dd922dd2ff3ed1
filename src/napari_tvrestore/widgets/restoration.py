"""Starting a solver widget's work, and showing what comes of it."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import platformdirs
from napari.components import ViewerModel
from psygnal import Signal

from ..files.lazy import extent
from ..files.recipe_format import decode
from ..stacks import Window
from .forms.settings import SettingsForm
from .layers.access import full_resolution
from .layers.outputs import Outputs
from .layers.roles import HISTORY, PREVIEW, RESIDUAL, RESULT
from .layers.viewport import LIVE_PIXELS, contains, visible_region
from .qt.runner import Runner
from .qt.status import Status
from .work.messages import Advance, Finished, Forecast, Picture, Planned
from .work.preview import preview
from .work.reports import details, headline, notes
from .work.request import Extras, Request, skipped_in
from .work.session import Session
from .work.streaming import Failed, Message, Messages, Task
from .work.whole import Destination, restore_whole


def results_folder() -> Path:
    """For what is too large for memory or for the clipboard."""
    return platformdirs.user_data_path("napari-tvrestore", appauthor=False)


class Restoration:
    """`recipe` is that of the last finished run or preview. `extras` asks the tools."""

    heard = Signal(object)  # Every message, for the tools.
    activity = Signal()  # The worker has started, paused or ended.

    def __init__(
        self, viewer: ViewerModel, form: SettingsForm, status: Status, suffix: str
    ) -> None:
        self.viewer, self.form, self.status = viewer, form, status
        self.outputs = Outputs(viewer, suffix)
        self.runner = Runner(self._receive, self._settled)
        self.extras: Callable[[], Extras] = Extras
        self.focus: Callable[[], Window | None] = lambda: None  # Previewed in place of the view.
        self.recipe: str | None = None
        self.request: Request | None = None  # Of the latest task.
        self.channel_names: list[str] = []
        self.live = False
        self._session = Session()
        self._request: Request | None = None
        self._plan: Planned | None = None
        self._last: Finished | None = None  # Kept only while its steps can be looked through.
        # What the work under way, or the picture on show, covers. None is everything.
        self._covered: Window | None = None

    @property
    def previewing(self) -> bool:
        return self._covered is not None

    def run(self) -> None:
        """The whole image, from the beginning."""
        self._session, self._request = Session(), None
        self.status.explain()
        self.start(partial(self._whole, forecast=True))

    def update(self) -> None:
        """Carry on with the current settings: on the whole image if that is small."""
        self.start(self._preview_or_whole)

    def repeat(self, request: Request) -> None:
        """An earlier run, whatever the controls say."""
        self.start(lambda _: self._whole(request, forecast=False, session=Session()))

    def bring_back(self, image: Any, recipe: str) -> None:
        """Show an earlier result as the latest."""
        self.stop()
        self._current_request()
        self.outputs.begin()
        self.recipe, self.outputs.skipped = recipe, skipped_in(decode(recipe))
        self._show(image, None, recipe)
        self.activity.emit()

    def note_view(self) -> None:
        """A large run paints only the plane in view."""
        if self.form.input.image.value is not None and self.outputs.sources:
            self.runner.look_at(
                self._on_array(visible_region(self.viewer, self.form.input.image.value, None))
            )

    def follow_view(self) -> None:
        if self.live and self._covered is not None and self.form.input.image.value is not None:
            with self.status.reporting_errors():
                region = self._visible()
                if region is not None and not contains(self._covered, region):
                    self.update()

    def trial(self, task: Callable[..., Messages], *arguments: Any) -> None:
        """Run one of the tools' tasks on the region that a preview would have."""

        def prepare(request: Request) -> Any:
            region = self._region() or tuple(slice(0, length) for length in self._shape())
            return partial(task, self._session, request, region, *arguments)

        self.start(prepare)

    def stop(self) -> None:
        if self.runner.busy:
            self.status.say("Stopped.")
        self.runner.stop()
        self._session, self._request, self._covered = Session(), None, None

    def set_live(self, live: bool) -> None:
        self.live = live
        if not self.runner.busy:
            self._settled()

    def show_step(self, step: int) -> None:
        """One of Bregman's outer steps, with the recipe that repeats it."""
        if self._last is None or self._last.iterates is None or self.recipe is None:
            return
        self.outputs.begin()
        settings = decode(self.recipe)
        self.recipe = self.encoded(settings | {"max_iter": step})
        self._show(self._last.iterates[step - 1], self._last.region, self.recipe)

    def forget_steps(self) -> None:
        self._last = None

    def start(self, prepare: Callable[[Request], Task]) -> None:
        """Run the task that `prepare` makes of the controls as they stand."""
        if self.form.input.image.value is None:
            return
        try:
            self.request = self._current_request()
            task = prepare(self.request)
        except ValueError as error:
            self.stop()
            self.status.say(str(error))
            return
        self._last = None
        self.form.input.picker.held = True
        self.outputs.begin()
        self.status.starting("Starting…")
        self.note_view()
        self.runner.submit(task)
        self.activity.emit()

    def _current_request(self) -> Request:
        """A move of the slider skips reading all the other controls."""
        form = self.form
        if self._request is not None and self._request.revision == form.revision:
            return replace(self._request, weight=form.wanted_weight(), found=form.found)
        request, sources = form.request(), form.input.sources()
        if sources != self.outputs.sources:
            self.stop()  # What is under way belongs in other layers.
        self.outputs.select(sources, form.input.headers())
        self.outputs.redistributed = form.blur.psf.value is not None or form.corrections.subtracts
        self.channel_names, calibrated = form.input.names, form.input.voxel is not None
        header = form.input.header()
        self._place = Destination(
            results_folder(),
            sources[0].name,
            header,
            calibrated,
            header.channel_names,
            str(sources[0].dtype),
        )
        self._request = request
        return request

    def _whole(self, request: Request, *, forecast: bool, session: Session | None = None) -> Any:
        self._covered = None
        view = None
        with suppress(ValueError):  # An empty Live area is no obstacle to a run.
            view = self._visible() if forecast else None
        task = partial(restore_whole, session or self._session, request, self.extras(), self._place)
        return partial(task, forecast=forecast, view=view)

    def _preview_or_whole(self, request: Request) -> Any:
        if (region := self._region()) is None:
            self._session.warm._picture = self.outputs.picture()
            # A line that came and went with each move of the slider would shake the dock.
            return self._whole(request, forecast=False)
        self._covered = region
        return partial(preview, self._session, request, region, self.extras())

    def _region(self) -> Window | None:
        """None if the whole image is small enough to follow the slider."""
        pixels = math.prod(full_resolution(self.form.input.image.value).shape[: self._ndim])
        if self.form.preview_area.value is None and pixels <= LIVE_PIXELS:
            return None
        region = self._visible()
        if region is None and self._covered is None:
            raise ValueError("The image is out of view, so there is nothing to preview.")
        # Zooming in a little keeps the solver's state.
        inside = region is None or (self._covered is not None and contains(self._covered, region))
        close = region is None or 2 * math.prod(extent(region)) > math.prod(
            extent(self._covered or ())
        )
        return (
            self._covered if inside and close and self.form.preview_area.value is None else region
        )

    def _visible(self) -> Window | None:
        """On the axes of the array that is restored."""
        layer, area = self.form.input.image.value, self.form.preview_area.value
        focus = self.focus() if area is None else None
        return self._on_array(focus or visible_region(self.viewer, layer, area))

    def _on_array(self, region: Window | None) -> Window | None:
        layer, channels = self.form.input.image.value, len(self.outputs.sources)
        return (
            region and (slice(0, channels),) * (channels > 1) + region + (slice(0, 3),) * layer.rgb
        )

    @property
    def _ndim(self) -> int:
        return int(self.form.input.image.value.ndim)

    def _shape(self) -> tuple[int, ...]:
        return tuple(self.form.input.array().shape)

    def _receive(self, message: Message) -> None:
        match message:
            case Advance():
                if not self.runner.paused:
                    self.status.advance(message.text, message.share)
            case Planned():
                self._plan, self.outputs.skipped = message, skipped_in(message.recipe)
                if message.revision == self.form.revision:
                    self.form.adopt(message.recipe)
            case Forecast():
                self.status.foresee(message.text)
            case Picture():
                if message.image is not None:
                    self._show(message.image, message.region)
                if not self.runner.paused:
                    self.status.advance(message.text, message.share)
            case Finished():
                self._finish(message)
            case Failed():
                self._session, self._covered = Session(), None
                self.status.say(message.message)
        self.heard.emit(message)

    def _finish(self, outcome: Finished) -> None:
        assert self._plan is not None
        self.recipe = self.encoded(self._plan.recipe, outcome.stored_notes)
        self._show(outcome.image, outcome.region, self.recipe)
        for kind, image in ((HISTORY, outcome.history), (RESIDUAL, outcome.residual)):
            if image is not None:
                self.outputs.show(kind, image, outcome.region)
        self._last = None if outcome.iterates is None else outcome
        if outcome.history is not None:
            self.outputs.go_to(HISTORY, len(outcome.history) - 1)
        self.status.advance(headline(outcome, self._plan), 1)
        facts = outcome, self._plan, self.channel_names
        self.status.estimate.visible &= outcome.region is not None
        self.status.explain(details(*facts), notes(*facts))
        if outcome.verdict not in (None, "good") and not self.live:
            self.status.fold.heading.setChecked(True)

    def _show(self, image: Any, region: Window | None, recipe: str | None = None) -> None:
        if region is None:
            self.outputs.remove(PREVIEW)
        self.outputs.show(RESULT if region is None else PREVIEW, image, region, recipe)

    def encoded(self, recipe: Any, notes: Sequence[str] = ()) -> str:
        assert self._plan is not None
        return self._place.encoded(recipe, [*self._plan.notes, *notes])

    def _settled(self) -> None:
        if not self.live:
            self._session, self._request = Session(), None
        self.activity.emit()
