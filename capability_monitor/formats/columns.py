"""Which column of a table holds what. Where that is ambiguous, the user is asked."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from capability_monitor.errors import InputError, MissingJointsError

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_SPELLINGS = {
    "sec": "s",
    "secs": "s",
    "seconds": "s",
    "msec": "ms",
    "µs": "us",
    "μs": "us",
    "usec": "us",
    "nsec": "ns",
    "nsecs": "ns",
    "nanosec": "ns",
    "nanoseconds": "ns",
}
_QUANTITIES = {
    "position": "positions?|pos|q|angle",
    "velocity": "velocity|velocities|vel|dq|qd|q_?dot",
    "acceleration": "accelerations?|acc|ddq|qdd",
    "effort": "efforts?|torques?|tau_j|tau",
}
_QUANTITY = "|".join(f"(?P<{name}>{words})" for name, words in _QUANTITIES.items())
_NUMBERED = r"(?P<topic>.*[/.:])?(?:(?:actual|measured|joint|state)_)*(?:{})_?(?:joint|j)?[\[./_ ]?(?P<number>\d+)\]?"
_BREAK = r"[/._:\s-]"
_SI = {"", "rad", "radian", "radians", "m", "n", "nm", "n m", "n·m", "n.m", "n*m"}
_DEGREES = {"deg", "degree", "degrees", "°"}


Found = dict[tuple[str, str], list[tuple[int, str]]]  # for a quantity and a joint: columns, each with its topic


class Units(NamedTuple):
    """What the user says of a file that does not say it itself."""

    time: str | None = None  # s, ms, us or ns
    angle: str | None = None  # rad or deg
    topic: str | None = None
    order: Sequence[str] | None = None  # the joints of numbered columns
    columns: Sequence[str] | None = None  # what the groups of columns hold, in a file with no header
    rate: float | None = None  # of the rows, in a file with no time (Hz)


class Wanted(NamedTuple):
    """The joints to read. The first `needed` are the chain's, and must be there."""

    joints: Sequence[str]
    turns: Sequence[bool]
    needed: int


class Columns(NamedTuple):
    """Indices into a row; -1 for a column that is not there."""

    time: int
    nanoseconds: int
    time_unit: str | None
    quantities: dict[str, list[tuple[int, float]]]  # for each joint, its column and the factor to SI
    names: dict[int, str]  # columns that must go on holding these joint names


def _plain(heading: str) -> tuple[str, str]:
    """Return a heading in lower case, and the unit that it ends with."""
    text = heading.lower().strip("#% \t'")
    units = "|".join([*TIME_UNITS, *_TIME_SPELLINGS, "rad", "deg"])
    match = re.fullmatch(r"(.*?)\s*[(\[]([^\d()\[\]][^()\[\]]*)[)\]]", text) or re.fullmatch(
        rf"(.*){_BREAK}({units})", text
    )
    return (match[1], match[2].strip(" -")) if match else (text, "")


def _is_clock(name: str) -> bool:
    return bool(re.fullmatch(r"_*(t|time|(time[ _]?)?stamp|time_from_start|(robot|elapsed)_time)", name))


def _is_stamp(name: str) -> bool:
    return bool(re.search(rf"header{_BREAK}stamp$", name))


def has_time_column(cells: Sequence[str]) -> bool:
    """Say whether these cells could be the header."""
    return any(_is_clock(name) or _is_stamp(name) for name, _ in (_plain(cell) for cell in cells if len(cell) < 300))


def find_columns(header: Sequence[str], first_row: Sequence[str], wanted: Wanted, units: Units) -> Columns:
    """Match headings such as `j1/position`, `/states/j1/velocity`, `pos_j1 (deg)`, `position0` or `actual_q_0`."""
    headings, joints = [_plain(heading[:300]) for heading in header], list(wanted.joints)
    names, numbers = _listed_names(headings, first_row)
    found = _matches(headings, {joint: _forms(joint, numbers.get(joint, [])) for joint in joints}, units.topic)
    if not numbers and not any(("position", joint) in found for joint in joints[: wanted.needed]):
        found = _numbered(headings, joints[: wanted.needed], units)
    _check(found, header, joints[: wanted.needed])
    quantities = {quantity: [(-1, 1.0)] * len(joints) for quantity, _ in found}
    for (quantity, joint), [(column, _)] in found.items():
        if joint in joints:
            j = joints.index(joint)
            is_angle = wanted.turns[j] and quantity != "effort"
            quantities[quantity][j] = column, _factor(header[column], headings[column][1], units.angle, is_angle)
    return Columns(*_time_columns(header, headings, found["position", joints[0]][0][1]), quantities, names)


def _listed_names(
    headings: Sequence[tuple[str, str]], first_row: Sequence[str]
) -> tuple[dict[int, str], dict[str, list[str]]]:
    """Return the cells that name joints, as `name0` or as one list under `name`; and each such joint's numbers."""
    cells, numbers = {}, dict[str, list[str]]()
    for column, ((heading, _), cell) in enumerate(zip(headings, first_row, strict=False)):
        if cell and (match := re.fullmatch(rf"(?:.*{_BREAK})?(?:joint_)?names?(?:[\[./_]?(\d+)\]?)?", heading)):
            cells[column] = cell
            for number, name in [(match[1], cell)] if match[1] else enumerate(re.findall(r"[^\s\[\]()'\",;]+", cell)):
                numbers.setdefault(name, []).append(str(number))
    return cells, numbers


def _matches(headings: Sequence[tuple[str, str]], forms: dict[str, list[str]], topic: str | None) -> Found:
    found: Found = {}
    for joint, patterns in forms.items():
        for column, (heading, _) in enumerate(headings):
            match = next(filter(None, (re.fullmatch(form, heading) for form in patterns)), None)
            source = (match["topic"] or "").strip("/.:") if match else ""
            if match and (topic is None or topic.lower().strip("/") == source):
                quantity = next(each for each in _QUANTITIES if match.groupdict().get(each))
                found.setdefault((quantity, joint), []).append((column, source))
    return found


def _numbered(headings: Sequence[tuple[str, str]], chain: Sequence[str], units: Units) -> Found:
    """A maker's log counts from the base to the tip. A JointState's `position` may be in any order."""
    pattern = _NUMBERED.format(_QUANTITY)
    matches = [match for heading, _ in headings if (match := re.fullmatch(pattern, heading)) and match["position"]]
    if not (numbers := sorted({int(match["number"]) for match in matches})):
        return {}
    is_plain = len(numbers) == len(chain) and not any(match["position"].startswith("pos") for match in matches)
    order = chain if list(units.order or ["chain"] * is_plain) == ["chain"] else units.order or []
    if len(order) != len(numbers):
        raise MissingJointsError(
            f"The {len(numbers)} position columns are numbered, not named <joint>/position, and the chain has "
            f"{len(chain)} joints. Give their joints in order with --joint-order; the word chain means base to tip."
        )
    forms = {joint: [pattern.replace(r"(?P<number>\d+)", f"0*{k}")] for joint, k in zip(order, numbers, strict=True)}
    return _matches(headings, forms, units.topic)


def _forms(joint: str, numbers: Sequence[str]) -> list[str]:
    """Return patterns for a joint's headings. `numbers` are its places in the columns of names, if there are any."""
    name, topic = re.escape(joint.lower()).replace("_", "[_ ]"), "(?P<topic>.*[/.:])?"
    return [
        rf"{topic}{name}{_BREAK}+(?:{_QUANTITY})",
        rf"{topic}(?:{_QUANTITY})(?:{_BREAK}+|\[){name}\]?",
        rf"(?P<topic>)(?P<position>{name})",
        *(rf"{topic}(?:{_QUANTITY})[\[./_]?{number}\]?" for number in numbers),
    ]


def _check(found: Found, header: Sequence[str], joints: Sequence[str]) -> None:
    for (quantity, joint), columns in found.items():
        if len(columns) > 1:
            rivals = " and ".join(repr(header[column]) for column, _ in columns[:3])
            raise InputError(f"The {quantity} of {joint} is ambiguous: {rivals}. Choose with --topic, or delete one.")
    if missing := [joint for joint in joints if ("position", joint) not in found]:
        raise MissingJointsError(
            f"No column holds the position of {', '.join(missing)}; the columns begin {list(header[:5])!r:.300}. "
            "Name them <joint>/position, or choose another robot."
        )


def _factor(heading: str, unit: str, angle_unit: str | None, is_angle: bool) -> float:
    base = re.sub(r"/s(\^?2|²|/s)?$", "", unit) or (angle_unit if is_angle and angle_unit else "")
    if base in _DEGREES and is_angle:
        return math.pi / 180
    if base not in _SI:
        raise InputError(f"The column {heading!r:.100} has a unit that is not known here; convert it to SI units.")
    return 1.0


def _time_columns(
    header: Sequence[str], headings: Sequence[tuple[str, str]], source: str
) -> tuple[int, int, str | None]:
    """Prefer the message's own stamp to the time at which it was recorded."""
    stamps = [
        k
        for k, (name, _) in enumerate(headings)
        if _is_stamp(name) and re.match(rf"/?{re.escape(source)}{_BREAK}?header", name)
    ]
    columns = stamps or [k for k, (name, _) in enumerate(headings) if _is_clock(name)]
    units = [_TIME_SPELLINGS.get(headings[k][1], headings[k][1]) for k in columns]
    if sorted(units) == ["ns", "s"]:
        return columns[units.index("s")], columns[units.index("ns")], "s"
    if not columns:
        return -1, -1, None
    if len(columns) != 1 or units[0] not in ("", *TIME_UNITS):
        rivals = [header[k] for k in columns]
        raise InputError(f"The time is ambiguous: {rivals!r:.200}. Keep one time column, in s, ms, us or ns.")
    return columns[0], -1, units[0] or None
