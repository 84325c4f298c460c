"""Recognises a Franka arm in a description, and fills in what its drivers' descriptions lack."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from capability_monitor.errors import InputError
from capability_monitor.model.bundled import bundled_urdf
from capability_monitor.model.urdf import Description, Joint, parse_urdf

_MODELS = {"panda": r"(.*_)?(panda|fer)(_?\d+|_\w+)?", "fr3": r"(.*_)?fr3(v2(_1)?)?(_\d+|_left|_right)?"}
_SAME_PLACE = 3e-3  # a calibrated description differs from the nominal one by less (m, or rad)


def franka_arms(description: Description) -> list[str]:
    """Return the arms' names, which Franka's descriptions put before those of the links."""
    return [link.removesuffix("_link8") for link in description.links if link.endswith("_link8")]


def model_of(arm: str) -> str | None:
    """Return the bundled model, and preset, that an arm's name stands for."""
    return next((model for model, pattern in _MODELS.items() if re.fullmatch(pattern, arm)), None)


def find_franka(description: Description, arm: str, hand: str) -> tuple[str, str]:
    """Return the arm's name and its tip.

    `arm` is "auto", or a name such as "left_fr3". `hand` is "auto", "with" or "without".
    """
    if hand not in ("auto", "with", "without"):
        raise InputError(f"franka.hand is {hand!r}; give auto, with or without.")
    arms = franka_arms(description)
    fitting = [name for name in arms if arm in ("auto", name)]
    if len(fitting) != 1:
        raise InputError(f"The description's Franka arms are {arms}, and the name given is {arm!r}; name one of them.")
    name = fitting[0]
    hands = [link for link in (f"{name}_hand_tcp", f"{name}_hand") if link in description.links]
    return name, (*hands, f"{name}_hand_tcp")[0] if hand == "with" or (hand == "auto" and hands) else f"{name}_link8"


def completed(description: Description) -> tuple[Description, list[str]]:
    """Return the description with the inertials and the falling velocity limits that its Frankas lack, and notes."""
    links, joints, notes = dict(description.links), dict(description.joints), []
    for arm in franka_arms(description):
        if not (model := model_of(arm)):
            continue
        ours = parse_urdf(bundled_urdf(model).read_text(encoding="utf-8"))
        pairs = [
            (joint, description.joint_above.get(joint.child.replace(model, arm))) for joint in ours.joints.values()
        ]
        is_bare = not any(theirs and (body := links[theirs.child]) and body.mass for _, theirs in pairs[:7])
        lacking = [(joint, theirs) for joint, theirs in pairs if theirs and joint.braking and not theirs.braking]
        if differing := [joint.name.replace(model, arm) for joint, theirs in pairs[:7] if not _agrees(joint, theirs)]:
            notes += [f"{arm} gets nothing from the bundled {model}, since {differing[0]} is placed otherwise."] * bool(
                is_bare or lacking
            )
            continue
        if is_bare:
            for joint, theirs in pairs:
                if theirs and not ((body := links[theirs.child]) and body.mass):
                    links[theirs.child] = ours.links[joint.child]
            notes.append(f"{arm} has no inertials. Its geometry is the bundled {model}'s, whose inertials are used.")
        if lacking:
            joints.update({theirs.name: replace(theirs, braking=joint.braking) for joint, theirs in lacking})
            notes.append(f"The velocity limits of {arm} fall toward its position limits, as its maker states.")
    return Description(description.root, links, joints, {joint.child: joint for joint in joints.values()}), notes


def _agrees(ours: Joint, theirs: Joint | None) -> bool:
    return (
        theirs is not None
        and max(np.abs(ours.origin - theirs.origin).max(), np.abs(ours.axis - theirs.axis).max()) < _SAME_PLACE
    )
