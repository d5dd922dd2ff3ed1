"""Results side by side with one zoom. A click adopts one."""

from collections.abc import Callable, Sequence

import numpy as np

from ...files.lazy import extent
from ...kernels.arrays import Array
from ...sampling.windows import relative
from ...stacks import Window
from ..layers.opening import channel_of
from ..layers.sections import (
    Looks,
    axes_in_view,
    coloured,
    current_pixel,
    flattened,
    pixel_aspect,
    plane_window,
)
from ..qt.pictures import Panel, PictureDock
from ..restoration import Restoration


def picture_of(
    work: Restoration, image: Array, region: Window, looks: Sequence[Looks], side: int = 2048
) -> Array:
    """The plane in view of an `image` that covers the `region`, with each channel's `looks`.

    A plane that is much longer than `side` is sampled.
    """
    source, several = work.outputs.sources[0], len(looks) > 1
    axes, within = axes_in_view(work.viewer, source), region[several:][: source.ndim]
    window = plane_window(current_pixel(work.viewer, source), axes, within)
    index = relative(window, within)
    channels = [channel_of(image, 0, c) for c in range(len(looks))] if several else [image]
    planes = (flattened(channel[index], axes, source.ndim) for channel in channels)
    step = max(max(extent(window)) // side, 1)
    return np.sum(
        [coloured(p[::step, ::step], own) for p, own in zip(planes, looks, strict=True)], axis=0
    )


class Gallery:
    """All pictures share the contrast that suits the first."""

    def __init__(self, work: Restoration) -> None:
        self._work, self.dock = work, PictureDock(work.viewer, "Side by side")
        self._actions: dict[Panel, Callable[[], None]] = {}
        self._looks: list[Looks] = []
        self._columns = 1
        self.dock.clicked.connect(self._clicked)

    def begin(self, columns: int) -> None:
        self.dock.clear()
        self._actions, self._looks, self._columns = {}, [], columns

    def close(self) -> None:
        self.dock.close()
        self._actions = {}

    def add(self, title: str, image: Array, region: Window, adopt: Callable[[], None]) -> None:
        work, sources = self._work, self._work.outputs.sources
        if sources[0].ndim < 2:
            return
        if not self._looks:
            channels = image if len(sources) > 1 else [image]
            redistributed = work.outputs.redistributed
            self._looks = [
                Looks.of(source, own, redistributed=redistributed)
                for source, own in zip(sources, channels, strict=True)
            ]
        panel = self.dock.add(*divmod(len(self.dock.panels), self._columns))
        aspect = pixel_aspect(sources[0], axes_in_view(work.viewer, sources[0]))
        panel.show(picture_of(work, image, region, self._looks), (aspect, 1), title)
        self._actions[panel] = adopt
        panel.view.sigRangeChangedManually.connect(lambda _: self._follow(panel))

    def _follow(self, leader: Panel) -> None:
        for panel in self.dock.panels:
            if panel is not leader:
                panel.view.setRange(leader.view.viewRect(), padding=0)

    def _clicked(self, chosen: Panel) -> None:
        for panel in self.dock.panels:
            panel.view.setBorder("#58b4ff" if panel is chosen else None)
        with self._work.status.reporting_errors():
            self._actions[chosen]()
