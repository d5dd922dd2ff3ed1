"""The widget for solvers that the user has registered."""

from typing import Any

import napari

from ...model.extension import is_registered
from ...solvers import SOLVERS
from ..qt.controls import Choice, group, plain_label
from .base import Dock
from .solver import SolverWidget

_NONE_YET = (
    "No solver of your own is registered. Pass a subclass of Solver to napari_tvrestore.register, "
    "and open this widget again."
)


class Custom(Dock):
    """Restore with a registered solver. It has the controls of `Restore`, and the solver's options.

    Parameters
    ----------
    napari_viewer : napari.Viewer, optional
        By default, the current one.

    Examples
    --------
    >>> Custom().method.choices
    ()
    """

    method: Choice

    def __init__(self, napari_viewer: "napari.Viewer | None" = None) -> None:
        super().__init__(napari_viewer)
        names = [name for name, solver in SOLVERS.items() if is_registered(solver)]
        method = Choice(names, name="method", label="Solver", tooltip="One that you registered.")
        self._solvers = {name: SOLVERS[name] for name in names}
        # Each keeps its settings and its result while another is on show.
        self._panels: dict[str, SolverWidget] = {}
        self._expose([method])
        self.append(group([method], visible=bool(names)))
        if names:
            method.changed.connect(self._show)
            self._show(method.value)
        else:
            self.append(plain_label(value=_NONE_YET, name="advice"))

    def __getattr__(self, name: str) -> Any:
        """The controls and the methods of the chosen solver's panel count as this widget's."""
        try:
            return super().__getattr__(name)
        except AttributeError:
            if name.startswith("_") or not self.__dict__.get("_panels"):
                raise
            return getattr(self._panels[self.method.value], name)

    def _show(self, name: str) -> None:
        for panel in self._panels.values():
            panel.live.value = False
            panel.stop.native.click()
            panel.visible = False
        if name not in self._panels:
            solver = self._solvers[name]
            # A panel's results are labelled with the name of its class.
            kind = type(type(solver).__name__, (SolverWidget,), {"solver": solver})
            self._panels[name] = panel = kind(self._viewer)
            panel.margins = (0, 0, 0, 0)
            self.append(panel)
            layout = self.native.layout()
            layout.setStretch(layout.indexOf(panel.native), 1)  # It fills the dock's height.
        self._panels[name].visible = True
