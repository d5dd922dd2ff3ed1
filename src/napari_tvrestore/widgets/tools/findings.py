"""A row for each correction that acted or is suggested: a switch, and a look at its effect."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, Container, PushButton
from qtpy.QtWidgets import QSizePolicy

from ...corrections import Finding
from ..layers.roles import PREVIEW, RESIDUAL
from ..qt.controls import Fold, group, plain_label
from ..restoration import Restoration
from ..work.messages import Planned
from ..work.reports import named
from ..work.request import Switch
from ..work.streaming import Message
from ..work.trials import Tried, try_switch


class FindingsTool:
    """Calls `changed` when a switch has changed the settings."""

    def __init__(self, work: Restoration, changed: Callable[[], None]) -> None:
        self._work, self._changed = work, changed
        self._listed: dict[Switch, Finding] = {}
        self._rows = group([], labels=False, name="findings")
        self.controls: list[Any] = [self._rows]
        self.fold = Fold("", [self._rows], labels=False, visible=False)
        work.heard.connect(self._heard)

    def clear(self) -> None:
        self._list({})

    def _heard(self, message: Message) -> None:
        if isinstance(message, Planned):
            self._list(self._of_plan(message))
        elif isinstance(message, Tried):
            self._work.outputs.begin()
            self._work.outputs.show(
                RESIDUAL if message.is_difference else PREVIEW, message.image, message.region
            )
            text = "This is what the correction took from the result, in units of the noise."
            preview = "This is a preview. Tick the suggestion to take it."
            self._work.status.advance(text if message.is_difference else preview, 1)

    def _of_plan(self, plan: Planned) -> dict[Switch, Finding]:
        """What the user has switched stays as it was listed, so that it can be switched back."""
        switched = {key: f for key, f in self._listed.items() if key in self._work.form.overrides}
        found: dict[Switch, Finding] = {}
        for finding in plan.findings:
            key = Switch(finding.setting, finding.channel)
            if finding.status not in ("applied", "suggested"):
                continue
            if (first := found.get(key)) and first.status == finding.status:
                found[key] = replace(first, text=f"{first.text}, and {finding.text}")
            elif not first:
                text = finding.text[0].upper() + finding.text[1:]
                prefix = named(plan, finding.channel, self._work.channel_names)
                found[key] = replace(finding, text=prefix + text)
        return found | switched

    def _list(self, findings: dict[Switch, Finding]) -> None:
        if findings == self._listed:
            return
        self._listed = findings
        for row in list(self._rows):
            self._rows.remove(row)
            row.native.deleteLater()
        self._rows.extend([self._row(key, finding) for key, finding in findings.items()])
        suggested = sum(finding.status == "suggested" for finding in findings.values())
        counts = {"applied": len(findings) - suggested, "suggested": suggested}
        told = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
        self.fold.heading.setText(f"Findings ({told})")
        self.fold.visible = bool(findings)
        if suggested:
            self.fold.heading.setChecked(True)

    def _row(self, key: Switch, finding: Finding) -> Container:
        acted = finding.status == "applied"
        is_on = acted != (key in self._work.form.overrides)
        switch = CheckBox(value=is_on, text="", tooltip="Whether to make this correction.")
        switch.changed.connect(partial(self._switch, key, finding))
        label = plain_label(value=_wording(finding, is_on))
        switch.changed.connect(lambda on: setattr(label, "value", _wording(finding, on)))
        label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        button = PushButton(
            text="Show" if acted else "Preview",
            tooltip="What it removed." if acted else "The result with this correction.",
        )
        button.changed.connect(lambda: self._work.trial(try_switch, key, finding.value, acted))
        row = group([switch, label, button], layout="horizontal", labels=False, name=key.setting)
        row.native.layout().setStretch(1, 1)
        return row

    def _switch(self, key: Switch, finding: Finding, is_on: bool) -> None:
        overrides = self._work.form.overrides
        if is_on == (finding.status == "applied"):
            overrides.pop(key, None)
        else:
            overrides[key] = finding.value
        self._changed()


def _wording(finding: Finding, is_on: bool) -> str:
    if finding.status == "applied":
        return f"{finding.text}." if is_on else f"Switched off: {finding.text}."
    if is_on:
        return f"Corrected, as suggested: {finding.text}."
    return f"{finding.text}. Tick to correct that."
