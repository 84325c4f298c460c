"""Finds a Franka arm in a description, since its driver names the links after the model and an optional prefix."""

from __future__ import annotations

import re

from capability_monitor.errors import InputError
from capability_monitor.model.urdf import parse_urdf

_PRESETS = {"panda": r"(.*_)?(panda|fer)", "fr3": r"(.*_)?fr3(v2(_1)?)?"}


def find_franka(urdf: str, arm: str, hand: str) -> tuple[str, str | None]:
    """Return the tip, and the preset that holds the maker's limits, if the model is a known one.

    `arm` is "auto", or a name such as "left_fr3". `hand` is "auto", "with" or "without".
    """
    if hand not in ("auto", "with", "without"):
        raise InputError(f"franka.hand is {hand!r}; give auto, with or without.")
    links = parse_urdf(urdf).links
    arms = [link.removesuffix("_link8") for link in links if link.endswith("_link8")]
    fitting = [name for name in arms if arm in ("auto", name)]
    if len(fitting) != 1:
        raise InputError(f"The description's Franka arms are {arms}, and the name given is {arm!r}; name one of them.")
    name = fitting[0]
    has_hand = hand == "with" or (hand == "auto" and f"{name}_hand_tcp" in links)
    preset = next((preset for preset, pattern in _PRESETS.items() if re.fullmatch(pattern, name)), None)
    return f"{name}_hand_tcp" if has_hand else f"{name}_link8", preset
