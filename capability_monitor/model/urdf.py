"""A URDF's links and joints as plain records. Meshes are never opened."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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
_READ = {
    "parent": ("link",),
    "child": ("link",),
    "origin": ("xyz", "rpy"),
    "axis": ("xyz",),
    "limit": ("lower", "upper", "velocity", "effort"),
    "mimic": ("joint", "multiplier", "offset"),
    "dynamics": ("damping", "friction"),
    "position_based_velocity_limits": ("deceleration_limit", "velocity_offset"),
}
_CONTROL_LIMITS = (".//param[@name='min']", ".//param[@name='max']", ".//limits")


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
    acceleration: float
    jerk: float
    damping: float
    friction: float
    braking: tuple[float, float, float, float] | None  # as in Limits: a velocity limit that falls toward two ends
    unused: tuple[str, ...]  # the tags and attributes that say something which the model leaves out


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
    if not links:
        raise InputError("The description has no <link>. If it only defines macros, give the file that calls them.")
    controlled = {
        element.get("name")
        for element in robot.findall("ros2_control/joint")
        if any(element.find(path) is not None for path in _CONTROL_LIMITS)
    }
    is_new = robot.get("version", "1.0").strip() not in ("1.0", "1.1")
    joints = [_joint(element, is_new, element.get("name") in controlled) for element in robot.findall("joint")]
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


def _joint(element: Element, is_new: bool, is_controlled: bool) -> Joint:
    """From version 1.2 on, a URDF can limit the acceleration and the jerk. Before it, no tool reads them."""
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
        slope, offset = (_number(element, tag, key, 0.0) for key in ("deceleration_limit", "velocity_offset"))
        braking = (2 * slope, offset, lower, upper) if slope > 0 else None
    read = {**_READ, "limit": (*_READ["limit"], *(("acceleration", "jerk") if is_new else ()))}
    if kind == "continuous" and (_limit(element, "lower") or _limit(element, "upper")):
        read["limit"] = tuple(key for key in read["limit"] if key not in ("lower", "upper"))
    acceleration, jerk = (_limit(element, key) if is_new else 0.0 for key in ("acceleration", "jerk"))
    damping, friction = (_number(element, "dynamics", key, 0.0) for key in ("damping", "friction"))
    if min(damping, friction) < 0:
        raise InputError(f"Joint {name!r} has a negative damping or friction; give values that are not negative.")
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
        acceleration=acceleration if acceleration > 0 else math.inf,
        jerk=jerk if jerk > 0 else math.inf,
        damping=damping,
        friction=friction,
        braking=braking,
        unused=(*_unread(element, read), *["the limits in <ros2_control>"] * is_controlled),
    )


def _unread(joint: Element, read: dict[str, tuple[str, ...]]) -> Iterator[str]:
    for child in joint:
        if child.tag not in read:
            yield f"<{child.tag}>"
        elif joint.find(child.tag) is not child:
            yield f"a second <{child.tag}>"
        elif others := [key for key in child.attrib if key not in read[child.tag]]:
            yield f"<{child.tag} {' '.join(others)}>"


def _limit(joint: Element, key: str) -> float:
    """Return a <limit> attribute, which may be infinite. URDF's default is 0."""
    return _number(joint, "limit", key, math.inf) if joint.find(f"limit[@{key}]") is not None else 0.0


def without_mass(description: Description, absent: Sequence[str]) -> Description:
    """Return the description in which these links, and all below them, weigh nothing."""
    for link in absent:
        description.path_to(link)
    gone = set(absent)
    for joint in description.joints.values():
        gone |= {joint.child} if joint.parent in gone else set()
    return replace(
        description, links={name: None if name in gone else body for name, body in description.links.items()}
    )
