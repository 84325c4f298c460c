"""Keeps the last good model and settings, while descriptions and parameter changes come in."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from capability_monitor.capabilities.advice import AccelerationAdvice
from capability_monitor.errors import CapabilityError
from capability_monitor.formats.assembly import robot_from, watch_from
from capability_monitor.formats.settings import Settings, checked_settings
from capability_monitor.model.robot import Robot
from capability_monitor.stream.watch import Watch

_DISPLAY_ONLY = ("rate", "markers.", "franka.find_topics")


class ModelSource:
    """`watch` is None until a model has loaded, and `problem` says why the newest description is not in use."""

    def __init__(self, settings: Settings) -> None:
        self.settings = checked_settings(settings)
        self.watch: Watch | None = None
        self.problem = "no robot_description has come: start the driver, or set the parameter urdf"
        self._description: str | None = None
        if self.settings["urdf"]:
            self._load(self.settings, robot_from(self.settings))
            self.problem = ""

    def describe(self, text: str) -> None:
        """Take a description from the topic. The `urdf` setting wins over it."""
        self._description = text
        if self.settings["urdf"]:
            return
        try:
            if not (self.watch and self.watch.robot.urdf == text):
                self._load(self.settings, robot_from(self.settings, text))
            self.problem = ""
        except CapabilityError as error:
            self.problem = f"the robot_description was refused: {error}"

    def change(self, changes: Mapping[str, Any]) -> None:
        """Apply changes of settings, or raise and leave everything as it was."""
        settings = checked_settings({**self.settings, **changes})
        changed = [name for name in settings if settings[name] != self.settings[name]]
        if all(name.startswith(_DISPLAY_ONLY) for name in changed):
            self.settings = settings
        elif self.watch is None and not settings["urdf"]:  # nothing to lose, and this may be the change that helps
            self.settings = settings
            if self._description is not None:
                self.describe(self._description)
        elif self.watch is None or {"urdf", "xacro_args", "package_path"} & set(changed):
            self._load(settings, robot_from(settings, self._description))
            self.problem = ""
        else:
            self._rebuild(settings, self.watch.robot.urdf)

    def _rebuild(self, settings: Settings, current: str) -> None:
        """Prefer the newest description, which these settings may suit although the last ones did not."""
        from_text = {**settings, "urdf": ""}
        if self.problem and self._description is not None:
            try:
                self._load(settings, robot_from(from_text, self._description))
                self.problem = ""
                return
            except CapabilityError:
                pass
        self._load(settings, robot_from(from_text, current))

    def _load(self, settings: Settings, robot: Robot) -> None:
        watch = watch_from(settings, robot)
        self.watch, self.advice, self.settings = watch, AccelerationAdvice(watch.monitor), settings
