"""The settings that only the guard's node has, and the guard that they describe."""

from __future__ import annotations

import math

from capability_monitor.errors import InputError
from capability_monitor.formats.assembly import numbers_by_name
from capability_monitor.formats.settings import Setting, Settings, uncertainty_from
from capability_monitor.guard.guard import Guard
from capability_monitor.guard.regions import HalfSpace, Region, Sphere
from capability_monitor.model.robot import Robot

_TABLE = (
    Setting("controller", "text", "", "The trajectory controller to command. If empty, only the simulated arm."),
    Setting("period", "number", 0.008, "The time between two steps (s).", 0.001, 0.1),
    Setting("delay", "number", 0.02, "The longest that a message takes to reach the controller (s).", 0.001, 1),
    Setting("tracking_error", "numbers", 0.05, "Past this gap to its command, a joint stops the arm (rad).", 1e-6, 10),
    Setting("target_timeout", "number", 0.25, "How long after the last target the arm stops (s).", 0.001, 3600),
    Setting("state_timeout", "number", 0.1, "How long after the last joint state the arm stops (s).", 0.001, 1),
    Setting("keep_out.planes", "numbers", None, "For each plane: its normal toward the free side, and its offset (m)."),
    Setting("keep_out.spheres", "numbers", None, "For each sphere: its centre, and its radius (m)."),
    Setting("keep_out.links", "words", None, "Links that stay out too, beside the tip, each as name=radius."),
    Setting("tip_speed", "number", None, "The most that the tip may have (m/s).", 0.001, 100),
    Setting("angular_twist", "switch", True, "Whether a twist's angular part counts. If not, the tool may turn."),
    Setting("chase", "switch", False, "Until a target comes, chase wild ones. Only for the simulated arm."),
)
GUARD_SETTINGS = {setting.name: setting for setting in _TABLE}
CHANGEABLE = ("keep_out.planes", "keep_out.spheres", "tip_speed")


def regions_from(own: Settings) -> list[Region]:
    """Return the planes, and then the spheres."""
    regions: list[Region] = []
    for name, kind in (("keep_out.planes", HalfSpace), ("keep_out.spheres", Sphere)):
        if not isinstance(values := own[name] or [], list) or len(values) % 4:
            raise InputError(f"{name} is {values}; give four numbers for each region, in one list.")
        regions += [kind(values[k : k + 3], values[k + 3]) for k in range(0, len(values), 4)]
    return regions


def guard_from(settings: Settings, own: Settings, robot: Robot) -> Guard:
    """Return the guard."""
    if own["chase"] and own["controller"]:
        raise InputError(
            "chase sends the arm wild targets, so it is only for the simulated one; leave controller empty."
        )
    zones: Settings = {
        "keep_out": regions_from(own),
        "links": numbers_by_name(own, "keep_out.links"),
        "tip_speed": own["tip_speed"] or math.inf,
    }
    return Guard(robot, round(own["period"], 9), uncertainty=uncertainty_from(settings), **zones)
