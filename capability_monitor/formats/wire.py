"""The layout of a set in a std_msgs/Float64MultiArray. Needs no ROS."""

from __future__ import annotations

import array
from typing import Any

import numpy as np

from capability_monitor.capabilities.result import Constraints, Status
from capability_monitor.errors import InputError
from capability_monitor.sets.polytope import Polytope

FORMAT_VERSION = 1
HEADER = ("version", "stamp", "valid_for", "status", "ball_radius", "cube_radius")


def encode_data(polytope: Polytope, stamp: float, valid_for: float, status: int) -> array.array[float]:
    """Return a message's `data`: the header, then [H | d] row by row."""
    data = array.array("d", (FORMAT_VERSION, stamp, valid_for, status, polytope.ball_radius, polytope.cube_radius))
    data.frombytes(np.concatenate((polytope.H, polytope.d[:, None]), axis=1).tobytes())
    return data


def decode_constraints(message: Any) -> Constraints:
    """Return the set in a Float64MultiArray from one of the node's `constraints` topics."""
    data, start = np.asarray(message.data, dtype=float), message.layout.data_offset
    shape = [dimension.size for dimension in message.layout.dim]
    if len(data) and data[0] != FORMAT_VERSION:
        raise InputError(f"The message has format version {data[0]:g}, not {FORMAT_VERSION}; upgrade this package.")
    if len(shape) != 2 or start < len(HEADER) or 0 in shape or len(data) != start + shape[0] * shape[1]:
        raise InputError("The message's layout does not match its data; subscribe to one of the `constraints` topics.")
    matrix, status = data[start:].reshape(shape), Status(int(data[3]))
    polytope = Polytope(matrix[:, :-1], matrix[:, -1])
    if matrix[:, :-1].any():  # the node sends every empty set as 0·y <= -1, which saves a controller an LP
        vars(polytope).update(is_empty=False)
    return Constraints(polytope, float(data[1]), float(data[2]), status)
