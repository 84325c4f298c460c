"""The constraints as they go out: standard messages always, and typed ones where their package is built."""

from __future__ import annotations

import array
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from capability_monitor.capabilities.result import SET_NAMES, Capabilities, Status
from capability_monitor.errors import CapabilityError, InputError
from capability_monitor.formats.wire import HEADER, encode_data
from capability_monitor.ros.model_source import ModelSource
from capability_monitor.ros.plumbing import NEWEST, now_of, quiet_publisher, stamp_of
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.polytope import Polytope
from capability_monitor.stream.watch import Reading, Watch

try:
    from capability_monitor_msgs.msg import Capabilities as CapabilitiesMessage
    from capability_monitor_msgs.srv import EvaluateState
except ImportError:
    CapabilitiesMessage = EvaluateState = None


class Outputs:
    """Publishes each cycle on `~/constraints/<set>` and `~/capabilities`, and serves `~/evaluate`."""

    def __init__(self, node: Node, source: ModelSource) -> None:
        self._node, self._source, self._typed = node, source, None
        self._plain = {
            name: quiet_publisher(node, Float64MultiArray, f"~/constraints/{name}", NEWEST) for name in SET_NAMES
        }
        self._message = Float64MultiArray()
        self._message.layout.data_offset = len(HEADER)
        self._message.layout.dim = [MultiArrayDimension(label="rows"), MultiArrayDimension(label="columns")]
        if CapabilitiesMessage:
            self._typed = quiet_publisher(node, CapabilitiesMessage, "~/capabilities", NEWEST)
            node.create_service(EvaluateState, "~/evaluate", self._evaluate)

    def publish(self, watch: Watch, reading: Reading) -> None:
        """Send a cycle's sets."""
        result, stamp, horizon = reading.result, reading.sample.stamp, reading.horizon
        for name in reversed(SET_NAMES):  # a controller waits for the last one
            if self._plain[name].get_subscription_count():
                self._send(name, getattr(result, name), stamp, horizon, watch.set_status(result, reading.status, name))
        if self._typed and self._typed.get_subscription_count():
            self._typed.publish(_typed_cycle(watch, result, reading.status, stamp, horizon))

    def publish_empty(self, status: Status, reason: str) -> None:
        """Send empty sets that hold for no time."""
        watch, now, status = self._source.watch, now_of(self._node), status | Status.EMPTY
        rows, joints = (len(watch.monitor.task), len(watch.robot.joint_names)) if watch else (3, 1)
        empty = dict(zip(SET_NAMES, map(Polytope.empty, (rows, rows, rows, joints)), strict=True))
        for name, polytope in empty.items():
            self._send(name, polytope, now, 0.0, status)
        if self._typed:
            message = _typed_frame(watch, status, now, 0.0)
            for name, polytope in empty.items():
                _fill_set(getattr(message, name), polytope, status, reason)
            self._typed.publish(message)

    def _send(self, name: str, polytope: Polytope, stamp: float, valid_for: float, status: int) -> None:
        rows, columns = self._message.layout.dim
        columns.size = columns.stride = polytope.dimension + 1
        rows.size, rows.stride = len(polytope.d), len(polytope.d) * columns.size
        self._message.data = encode_data(polytope, stamp, valid_for, status)
        self._plain[name].publish(self._message)

    def _evaluate(self, request: Any, response: Any) -> Any:
        watch = self._source.watch  # its monitor has a lock of its own
        try:
            if watch is None:
                raise InputError(f"There is no model: {self._source.problem}.")
            state = (request.position, request.velocity or None, request.effort or None)
            result = watch.monitor.evaluate(*state, horizon=request.horizon)
            response.capabilities = _typed_cycle(watch, result, result.status, now_of(self._node), request.horizon)
            response.success = True
        except CapabilityError as error:
            response.message = str(error)
            for name in SET_NAMES:
                _fill_set(getattr(response.capabilities, name), Polytope.empty(1), Status.BAD_INPUT | Status.EMPTY, "")
        return response


def _doubles(values: Array) -> array.array[float]:
    return array.array("d", values.tobytes())


def _typed_frame(watch: Watch | None, status: int, stamp: float, valid_for: float) -> Any:
    message = CapabilitiesMessage(status=int(status), valid_for=Duration(seconds=valid_for).to_msg())
    message.header.stamp = stamp_of(stamp)
    if watch:
        message.header.frame_id, message.tip = watch.robot.base, watch.robot.tip
        message.joint_names, message.task = watch.robot.joint_names, list(watch.monitor.task)
    return message


def _typed_cycle(watch: Watch, result: Capabilities, status: int, stamp: float, valid_for: float) -> Any:
    message, box = _typed_frame(watch, status, stamp, valid_for), result.box
    message.position_lower, message.position_upper = _doubles(box.position.lower), _doubles(box.position.upper)
    message.velocity_lower, message.velocity_upper = _doubles(box.velocity.lower), _doubles(box.velocity.upper)
    for name in SET_NAMES:
        part = getattr(message, name)
        _fill_set(part, getattr(result, name), watch.set_status(result, status, name), result.reasons.get(name, ""))
        part.radius_ceiling = float(result.radius_ceiling[name])
    return message


def _fill_set(part: Any, polytope: Polytope, status: int, reason: str) -> None:
    part.status, part.reason, part.dimension = int(status), reason, polytope.dimension
    part.h, part.d = _doubles(polytope.H), _doubles(polytope.d)
    part.ball_radius, part.cube_radius = float(polytope.ball_radius), float(polytope.cube_radius)
