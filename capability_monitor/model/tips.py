"""Chooses a description's tip as a person would: the end of its one arm, short of any fingers."""

from __future__ import annotations

import re

from capability_monitor.errors import InputError
from capability_monitor.model.urdf import MOVABLE, Description, Joint

# The usual names of a tip, best first.
_TIPS = (
    r"tcp|tool_?cent(er|re)|grasp|pinch",
    r"tool_?frame|gripper_?frame|tool_?tip",
    r"tool_?0$",
    r"end_?effector|(^|[_/])(ee|eef)(_link|_frame)?$",
    r"(^|[_/])(tool|tip)(_link)?$",
    r"(^|[_/])(hand|gripper|palm)(_link)?$",
    r"flange|link_?8$",
)
_ACCESSORY = r"camera|optical|depth|colou?r|infra|realsense|lidar|laser|imu|sensor|accelerometer|ft_frame|_sc$|marker"
_FINGER = r"finger|jaw|knuckle|thumb|claw"
_GRIPPER = r"^(?!.*(roll|wrist|rot)).*grip"
_LONGEST_FINGER = 4  # joints
_SHORTEST_ARM = 3

Chain = tuple[Joint, ...]  # the joints that move a link, other than mimic joints


def choose_tip(description: Description, base: str) -> str:
    """Return the tip, or raise if there is no arm below the base, or more than one."""
    description.path_to(base)
    chains: dict[str, Chain] = {base: ()}
    for joint in description.joints.values():
        if joint.parent in chains:
            chains[joint.child] = chains[joint.parent] + (joint,) * (joint.kind in MOVABLE)
    fingers = _fingers({chain for chain in chains.values() if chain})
    arms = {chain for chain in chains.values() if chain and not fingers.intersection(chain)}
    if not arms:
        raise InputError(f"No joint moves below {base!r}; give the URDF of an arm, or another base.")
    ends = sorted(arms - {chain[:-1] for chain in arms}, key=lambda chain: (-_length(chain), chain[-1].name))
    tips = [
        _best_link(description, [link for link, chain in chains.items() if chain == end], fingers)
        for end in ends
        if end == ends[0] or _is_rival(end, ends[0])
    ]
    if len(tips) > 1:
        raise InputError(f"The description has {len(tips)} arms. Set `tip` to one of: {', '.join(tips[:40])}.")
    return tips[0]


def _length(chain: Chain) -> int:
    return sum(joint.mimic is None for joint in chain)


def _is_rival(chain: Chain, longest: Chain) -> bool:
    """A wheel, a head or a linkage is no second arm."""
    own, theirs = (_length(tuple(set(a) - set(b))) for a, b in ((chain, longest), (longest, chain)))
    return own > _SHORTEST_ARM or own >= max(theirs, 1)


def _fingers(chains: set[Chain]) -> set[Joint]:
    """Return the first joints of short branches at an arm's end that are named like fingers, or come in pairs."""
    depths: dict[Chain, dict[Joint, int]] = {}  # for each trunk, its branches
    for chain in chains:
        for k in range(2, len(chain)):
            branches = depths.setdefault(chain[:k], {})
            branches[chain[k]] = max(branches.get(chain[k], 0), len(chain) - k)
    fingers = set()
    for trunk, branches in depths.items():
        are_short = max(branches.values()) <= min(_LONGEST_FINGER, len(trunk) - 1)
        is_hand = len(branches) > 1 and len(trunk) >= _SHORTEST_ARM and are_short
        is_hand = is_hand and max(branches.values()) - min(branches.values()) <= 1 and not _is_linkage(branches, trunk)
        is_hand = is_hand or (len(branches) > 2 and len(trunk) >= max(2 * _SHORTEST_ARM, *branches.values()))
        if re.search(_FINGER, trunk[0].name.lower()):  # the whole robot is one finger
            continue
        for joint, depth in branches.items():
            is_named = re.search(_FINGER, f"{joint.name} {joint.child}".lower()) or re.search(
                _GRIPPER, joint.name.lower()
            )
            if is_hand or (is_named and depth <= _LONGEST_FINGER):
                fingers.add(joint)
    return fingers


def _is_linkage(branches: dict[Joint, int], trunk: Chain) -> bool:
    return any(joint.mimic and joint.mimic[0] in (each.name for each in trunk) for joint in branches)


def _best_link(description: Description, links: list[str], fingers: set[Joint]) -> str:
    """Choose among the links that the last joint carries: by name, then the one with the fingers, then the farthest."""
    paths = {
        link: [joint.child.lower() for joint in description.path_to(link) if joint.child in links] for link in links
    }
    palms, parents = {joint.parent for joint in fingers}, {joint.parent for joint in description.joints.values()}
    if len(ends := [link for link in links if link not in parents]) == 1 and not palms.intersection(links):
        links = ends if not re.search(_ACCESSORY, ends[0].lower()) else links

    def rank(link: str) -> tuple[bool, int, bool, bool, int]:
        name = link.lower()
        by_name = next((k for k, pattern in enumerate(_TIPS) if re.search(pattern, name)), len(_TIPS))
        is_accessory = bool(re.search(f"{_ACCESSORY}|{_FINGER}", name))
        is_on_accessory = any(re.search(_ACCESSORY, each) for each in paths[link])
        return is_accessory, by_name, link not in palms, is_on_accessory, -len(paths[link])

    return min(links, key=rank)
