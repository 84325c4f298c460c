"""A URDF's links and joints as plain records. Meshes are never opened."""

from __future__ import annotations

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from capability_monitor.errors import InputError, SizeLimitError, unknown_name
from capability_monitor.model.rigid import Body, pose
from capability_monitor.model.xml_input import parse_xml
from capability_monitor.sets.arrays import Array

MAX_LINKS = 2000
_LARGEST = 1e9  # no length, mass or inertia is this large, and products of smaller ones cannot overflow
MOVABLE = ("revolute", "continuous", "prismatic")
_KINDS = (*MOVABLE, "fixed", "floating", "planar")


@dataclass(frozen=True, eq=False)
class Joint:
    """One <joint>. A limit that the file leaves out, or gives as zero, is infinite."""

    name: str
    kind: str
    parent: str
    child: str
    origin: Array  # 4 by 4, in the parent link
    axis: Array  # unit
    lower: float
    upper: float
    velocity: float
    effort: float
    mimic: tuple[str, float, float] | None  # leader, multiplier, offset
    braking: tuple[float, float] | None  # slope and offset of a velocity limit that falls toward the position limits


@dataclass(frozen=True, eq=False)
class Description:
    """A tree of links. `joints` is keyed by name, and is in depth-first order."""

    root: str
    links: dict[str, Body | None]
    joints: dict[str, Joint]
    joint_above: dict[str, Joint]

    def path_to(self, link: str) -> list[Joint]:
        """Return the joints from the root to a link."""
        if link not in self.links:
            raise unknown_name("link", link, self.links)
        path = []
        while link != self.root:
            path.append(self.joint_above[link])
            link = path[-1].parent
        return path[::-1]


def parse_urdf(text: str) -> Description:
    """Return the tree that a URDF's text describes."""
    robot = parse_xml(text)
    if robot.tag != "robot":
        raise InputError(f"The description's root element is <{robot.tag}>; give a URDF, whose root is <robot>.")
    link_elements = robot.findall("link")
    if len(link_elements) > MAX_LINKS:
        raise SizeLimitError(f"The URDF has {len(link_elements)} links, and the limit is {MAX_LINKS}; keep the arm.")
    links = {_name(element): _body(element) for element in link_elements}
    joints = [_joint(element) for element in robot.findall("joint")]
    above = {joint.child: joint for joint in joints}
    if len(links) < len(link_elements) or len({joint.name for joint in joints}) < len(joints):
        raise InputError("Two links, or two joints, of the URDF share a name; rename one.")
    below: dict[str, list[Joint]] = {name: [] for name in links}
    for joint in joints:
        for link in (joint.parent, joint.child):
            if link not in links:
                raise unknown_name(f"link of joint {joint.name!r},", link, links)
        below[joint.parent].append(joint)
    roots = [name for name in links if name not in above]
    if len(roots) != 1 or len(above) < len(joints):
        raise InputError(f"The URDF is not one tree (its roots: {roots}); give each link but the root one parent.")
    ordered, waiting = [], below[roots[0]][::-1]
    while waiting:
        ordered.append(waiting.pop())
        waiting.extend(below[ordered[-1].child][::-1])
    if len(ordered) < len(joints):
        raise InputError("Some links of the URDF form a loop; open it.")
    return Description(roots[0], links, {joint.name: joint for joint in ordered}, above)


def _name(element: Element, attribute: str = "name") -> str:
    name = element.get(attribute, "").strip()
    if not name:
        raise InputError(f"A <{element.tag}> of the URDF has no {attribute!r} attribute; add it.")
    return name


def numbers(owner: Element, tag: str, attribute: str, default: tuple[float, ...]) -> Array:
    """Return the numbers in an attribute of a child element, as many as the default has."""
    element = owner.find(tag)
    text = None if element is None else element.get(attribute)
    if text is None:
        return np.array(default)
    try:
        values = np.array([float(word) for word in text.split()])
    except ValueError:
        values = np.array([])
    if len(values) != len(default) or not ((np.abs(values) < _LARGEST) | (np.isinf(default) & ~np.isnan(values))).all():
        raise InputError(
            f"In {owner.get('name', owner.tag)!r}, <{tag} {attribute}={text!r:.80}> is not {len(default)} finite "
            f"number(s) below {_LARGEST:g}; write them with decimal points and spaces between."
        )
    return values


def _number(owner: Element, tag: str, attribute: str, default: float) -> float:
    return float(numbers(owner, tag, attribute, (default,))[0])


def origin_of(element: Element, tag: str = "origin") -> Array:
    """Return the pose in an element's <origin>."""
    return pose(numbers(element, tag, "xyz", (0.0, 0.0, 0.0)), numbers(element, tag, "rpy", (0.0, 0.0, 0.0)))


def _body(link: Element) -> Body | None:
    if link.find("inertial") is None:
        return None
    mass = _number(link, "inertial/mass", "value", 0.0)
    if mass < 0:
        raise InputError(f"Link {_name(link)!r} has the mass {mass}; give one that is not negative.")
    inertia = [[_number(link, "inertial/inertia", "i" + "".join(sorted(a + b)), 0.0) for b in "xyz"] for a in "xyz"]
    return Body(mass, np.zeros(3), np.array(inertia)).moved(origin_of(link, "inertial/origin"))


def _joint(element: Element) -> Joint:
    name, kind = _name(element), element.get("type", "").strip()
    if kind not in _KINDS:
        raise unknown_name(f"type of joint {name!r},", kind, _KINDS)
    parent, child = (element.find(tag) for tag in ("parent", "child"))
    if parent is None or child is None:
        raise InputError(f"Joint {name!r} lacks its <parent> or its <child>; add it.")
    axis = numbers(element, "axis", "xyz", (1.0, 0.0, 0.0)) if kind in MOVABLE else np.ones(3)
    if not axis.any():
        raise InputError(f"Joint {name!r} has a zero axis; give it a direction.")
    lower, upper, velocity, effort = (_limit(element, key) for key in ("lower", "upper", "velocity", "effort"))
    if kind not in ("revolute", "prismatic") or lower == upper == 0:
        lower, upper = -math.inf, math.inf
    if lower > upper:
        raise InputError(f"Joint {name!r} has its lower limit {lower} above its upper limit {upper}; swap them.")
    mimic, leader = None, element.find("mimic")
    if leader is not None and kind in MOVABLE:
        factors = _number(element, "mimic", "multiplier", 1.0), _number(element, "mimic", "offset", 0.0)
        mimic = (_name(leader, "joint"), *factors)
    braking, tag = None, ".//position_based_velocity_limits"
    if element.find(tag) is not None:
        braking = 2 * _number(element, tag, "deceleration_limit", 0.0), _number(element, tag, "velocity_offset", 0.0)
    return Joint(
        name=name,
        kind=kind,
        parent=_name(parent, "link"),
        child=_name(child, "link"),
        origin=origin_of(element),
        axis=axis / np.linalg.norm(axis),
        lower=lower,
        upper=upper,
        velocity=velocity if velocity > 0 else math.inf,
        effort=effort if effort > 0 else math.inf,
        mimic=mimic,
        braking=braking if braking and braking[0] > 0 else None,
    )


def _limit(joint: Element, key: str) -> float:
    """Return a <limit> attribute, which may be infinite. URDF's default is 0."""
    return _number(joint, "limit", key, math.inf) if joint.find(f"limit[@{key}]") is not None else 0.0
