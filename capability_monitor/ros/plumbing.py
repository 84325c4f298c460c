"""What all the nodes share: quality of service, polling, logging, and a clean start and end."""

from __future__ import annotations

import contextlib
import math
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from capability_monitor.errors import CapabilityError
from capability_monitor.model.text import printable
from capability_monitor.stream.intake import Intake

Dated = tuple[Any, int]  # a message, and when the middleware received it: in nanoseconds of system time, or 0

NEWEST = QoSProfile(depth=1)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int) -> QoSProfile:
    """Return the profile of a subscriber that hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def seconds_of(stamp: Any) -> float:
    """Return a stamp in seconds."""
    return stamp.sec + 1e-9 * stamp.nanosec


def stamp_of(seconds: float) -> Any:
    """Return a time as a stamp."""
    whole = math.floor(seconds)
    return Time(sec=whole, nanosec=min(int((seconds - whole) * 1e9), 999_999_999))


def now_of(node: Node) -> float:
    """Return the time on the node's clock, which may be simulated."""
    return node.get_clock().now().nanoseconds * 1e-9


def take_joint_states(node: Node, intake: Intake, messages: Sequence[Dated], wall: float) -> float:
    """Hand JointState messages to an intake, and return the time on the node's clock."""
    now, system = now_of(node), time.time()
    for each, received in messages:
        then = now - max(system - 1e-9 * received, 0.0) if received else None  # the node's clock may be simulated
        intake.add(seconds_of(each.header.stamp), each.name, each.position, each.velocity, each.effort, now, wall, then)
    return now


def publish_status(node: Node, publisher: Any, level: Any, summary: str, values: Mapping[str, str], base: str) -> None:
    """Send a node's entry on /diagnostics."""
    status = DiagnosticStatus(
        level=level, name=node.get_fully_qualified_name().lstrip("/"), message=summary, hardware_id=base
    )
    status.values = [KeyValue(key=key, value=value) for key, value in values.items()]
    message = DiagnosticArray(status=[status])
    message.header.stamp = node.get_clock().now().to_msg()
    publisher.publish(message)


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Any:
    """Return a timer that goes on when simulated time stops, so that a stop is noticed."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class Gate(ReentrantCallbackGroup):
    """A group that the executor waits for only while it is open."""

    is_open = False

    def can_execute(self, entity: object) -> bool:
        """Tell the executor whether to wait for a member."""
        return self.is_open


def quiet_publisher(node: Node, kind: type, topic: str, qos: QoSProfile) -> Any:
    """Return a publisher whose events the executor leaves alone. Gathering them slows every wait."""
    return node.create_publisher(kind, topic, qos, callback_group=Gate())


class Inbox(Gate):
    """A subscription that is read in batches, since waking the executor at 1 kHz costs a third of a core.

    Only while `is_open` does a message wake it, and go to the callback.
    """

    def __init__(
        self, node: Node, kind: type, topic: str, qos: QoSProfile, callback: Callable[[Any], None] = lambda _: None
    ) -> None:
        super().__init__()
        self._kind, self._depth = kind, qos.depth
        self._handle = node.create_subscription(kind, topic, callback, qos, callback_group=self).handle

    def drain(self) -> list[Any]:
        """Return the waiting messages, oldest first."""
        return [message for message, _ in self.dated()]

    def dated(self) -> list[Dated]:
        """Return them, each with its time of arrival."""
        messages: list[Dated] = []
        with self._handle:
            while len(messages) < self._depth and (taken := self._handle.take_message(self._kind, False)):
                messages.append((taken[0], taken[1].get("received_timestamp") or 0))
        return messages


class QuietLog:
    """Logs each distinct text at most once in 30 s, and at most 15 texts in that time."""

    def __init__(self, node: Node) -> None:
        self._logger, self._said = node.get_logger(), dict[str, float]()

    def warn(self, text: str) -> None:
        """Log a warning, unless it would flood."""
        now = time.monotonic()
        self._said = {said: then for said, then in self._said.items() if now - then < 30}
        if text not in self._said and len(self._said) < 15:
            self._said[text] = now
            self._logger.warning(printable(text))


class Stop:
    """A request to end. A signal handler can make it, which could deadlock on a `threading.Event`'s lock."""

    is_set = False

    def set(self, *_: object) -> None:
        """Make the request."""
        self.is_set = True

    def wait(self, seconds: float) -> bool:
        """Sleep, and then say whether to end."""
        time.sleep(seconds)
        return self.is_set


@contextlib.contextmanager
def ros_running(arguments: Sequence[str] | None = None) -> Iterator[Stop]:
    """Start ROS, and yield what SIGINT or SIGTERM sets. Work then ends between two callbacks."""
    stop = Stop()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, stop.set)
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise CapabilityError(f"ROS refused the arguments or a parameter file; mend them: {error}") from None
    try:
        yield stop
    finally:
        rclpy.shutdown()


def spin(executor: SingleThreadedExecutor, stop: Stop, patience: float = 0.1) -> None:
    """Run callbacks until told to stop."""
    while not stop.is_set:
        executor.spin_once(timeout_sec=patience)


@contextlib.contextmanager
def spinning(executor: SingleThreadedExecutor, stop: Stop) -> Iterator[None]:
    """Run callbacks in another thread while the context lasts. An error there stops the node, and is raised here."""
    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(spin, executor, stop, 1.0)
        work.add_done_callback(stop.set)
        try:
            yield
        finally:
            stop.set()
            executor.wake()
    work.result()


def run_node(build: Callable[[], Any]) -> int:
    """Run a node until it is told to stop, by its own `run` if it has one. Return the exit code."""
    try:
        with ros_running() as stop:
            warnings.showwarning = lambda message, *_, **__: get_logger("capability_monitor").warning(
                printable(message)
            )
            node, executor = build(), SingleThreadedExecutor()
            executor.add_node(node)
            getattr(node, "run", spin)(executor, stop)
            node.destroy_node()
    except CapabilityError as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        return 1
    return 0
