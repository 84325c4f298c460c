"""The monitor's entry on /diagnostics."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import QoSProfile

from capability_monitor.capabilities.result import SET_NAMES, Status, status_text
from capability_monitor.ros.model_source import ModelSource
from capability_monitor.ros.plumbing import quiet_publisher
from capability_monitor.stream.intake import Fault
from capability_monitor.stream.watch import Reading, Watch

_WORRIES = {
    Status.OUTSIDE_LIMITS: "the measured state is outside a position or velocity limit",
    Status.SLOW_INPUT: "joint states come less often than once a horizon: use a faster topic, or a longer horizon",
    Status.NO_STAMP: "the joint states have no stamp, so their time of arrival stands in",
    Status.UNCHANGING: "the joint states do not change: a simulation at rest, or a driver that has frozen",
}


class Diagnostics:
    """Gathers the cycles' times, and reports them with the newest outcome."""

    def __init__(self, node: Node, source: ModelSource, complaints: list[str]) -> None:
        self._node, self._source, self._complaints = node, source, complaints
        self._publisher = quiet_publisher(node, DiagnosticArray, "/diagnostics", QoSProfile(depth=10))
        self._since, self._times = time.monotonic(), list[tuple[float, float]]()

    def count(self, duration: float, age: float) -> None:
        """Note how long a cycle took, and how old its sample was when the sets were out."""
        self._times.append((duration, age))

    def publish(self, outcome: Reading | Fault) -> list[str]:
        """Report on the time since the last call. Return the warnings among it."""
        now, watch, warnings = time.monotonic(), self._source.watch, list(self._complaints)
        values = {"rate (Hz)": f"{len(self._times) / (now - self._since):.1f}"}
        if self._times:
            durations, ages = np.transpose(self._times) * 1e3
            values["cycle time (ms)"], values["longest cycle (ms)"] = (
                f"{np.median(durations):.2f}",
                f"{durations.max():.2f}",
            )
            values["input age (ms)"] = f"{np.median(ages):.2f}"
            if watch and 0 < watch.monitor.horizon * 1e3 < np.median(ages):
                cause = (
                    "the compiled back end is not in use yet"
                    if watch.monitor.backend != "compiled"
                    else "input is late"
                )
                warnings.append(f"the sets expire before they are out: {cause}")
        self._since, self._times = now, []
        values["status"] = status_text(outcome.status)
        if watch:
            values.update(_about_model(watch))
            warnings += [self._source.problem] if self._source.problem else []
        if isinstance(outcome, Fault):
            values["empty sets"], level, warnings = (
                ", ".join(SET_NAMES),
                DiagnosticStatus.ERROR,
                [outcome.reason, *warnings],
            )
        elif watch:
            values.update(self._about_sets(watch, outcome))
            warnings += _doubts(watch, outcome)
            level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        self._send(level, "; ".join(warnings) or "ok", values)
        return warnings

    def _about_sets(self, watch: Watch, reading: Reading) -> dict[str, str]:
        result, sample = reading.result, reading.sample
        values = {"empty sets": ", ".join(result.reasons) or "none"}
        for name in SET_NAMES:
            values[f"{name} radius"] = f"{getattr(result, name).ball_radius:.4g}"
            values[f"{name} radius ceiling"] = f"{result.radius_ceiling[name]:.4g}"
        values.update({f"{name} is limited by": joint for name, joint in result.limiting_joint.items()})
        values.update({f"{name} is empty because": reason for name, reason in result.reasons.items()})
        if advice := self._source.advice.text(sample.position, sample.velocity, None):
            values["advice"] = advice
        return values

    def _send(self, level: Any, summary: str, values: dict[str, str]) -> None:
        name, watch = self._node.get_fully_qualified_name().lstrip("/"), self._source.watch
        status = DiagnosticStatus(
            level=level, name=name, message=summary, hardware_id=watch.robot.base if watch else ""
        )
        status.values = [KeyValue(key=key, value=value) for key, value in values.items()]
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


def _about_model(watch: Watch) -> dict[str, str]:
    values = {
        "back end": watch.monitor.backend,
        "horizon (s)": f"{watch.monitor.horizon:g}",
        "predictions": str(watch.misses.predictions),
        "predictions missed (%)": f"{100 * watch.misses.share:.3f}",
    }
    return values | ({"model warnings": " ".join(watch.robot.warnings)} if watch.robot.warnings else {})


def _doubts(watch: Watch, reading: Reading) -> list[str]:
    doubts = [text for flag, text in _WORRIES.items() if flag & reading.status]
    if reading.status & Status.PREDICTION_MISSED:
        joint = watch.robot.joint_names[watch.misses.last_joint]
        doubts.append(f"{joint} left a predicted box: check its acceleration limit, and the uncertainties")
    if watch.effort_check and watch.effort_check.is_doubtful:
        doubts.append("the effort does not look like joint torque, and is ignored: set use_effort to false")
    empty = [name for name in reading.result.reasons if watch.set_status(reading.result, 0, name) == Status.EMPTY]
    return doubts + [f"{name} is empty" for name in empty]
