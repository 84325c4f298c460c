"""The monitor's entry on /diagnostics."""

from __future__ import annotations

import re
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.qos import QoSProfile

from capability_monitor.capabilities.evaluator import NOT_ASKED_FOR
from capability_monitor.capabilities.reasons import outside_limits
from capability_monitor.capabilities.result import SET_NAMES, Status, status_text
from capability_monitor.kernels.backends import has_compiler
from capability_monitor.ros.model_source import ModelSource
from capability_monitor.ros.plumbing import publish_status, quiet_publisher
from capability_monitor.sets.interval import as_interval
from capability_monitor.stream.intake import Fault
from capability_monitor.stream.watch import Reading, Watch

_WORRIES = {
    Status.NO_STAMP: "the joint states have no stamp, so their time of arrival stands in",
    Status.UNCHANGING: "the joint states do not change: a simulation at rest, or a driver that has frozen",
}


class Diagnostics:
    """Gathers the cycles' times, and reports them with the newest outcome."""

    def __init__(self, node: Node, source: ModelSource, complaints: list[str]) -> None:
        self._node, self._source, self._complaints = node, source, complaints
        self._publisher = quiet_publisher(node, DiagnosticArray, "/diagnostics", QoSProfile(depth=10))
        self._since, self._times = time.monotonic(), list[tuple[float, float, bool]]()

    def count(self, duration: float, age: float, is_expired: bool) -> None:
        """Note how long a cycle took, and how old its sample was when the sets were out."""
        self._times.append((duration, age, is_expired))

    def publish(self, outcome: Reading | Fault, hints: list[str], topics: dict[str, str]) -> list[str]:
        """Report on the time since the last call. Return the warnings among it."""
        now, watch, warnings = time.monotonic(), self._source.watch, [*hints, *self._complaints]
        values = {"rate (Hz)": f"{len(self._times) / (now - self._since):.1f}"}
        if self._times:
            durations, ages, expired = np.transpose(self._times)
            values["cycle time (ms)"], values["longest cycle (ms)"] = (
                f"{1e3 * each(durations):.2f}" for each in (np.median, np.max)
            )
            values["input age (ms)"], values["expired (%)"] = (
                f"{1e3 * np.median(ages):.2f}",
                f"{100 * expired.mean():.0f}",
            )
            if expired.any():
                is_slow = durations[expired > 0].mean() > ages[expired > 0].mean() / 2
                warnings.append(
                    f"sets expire before they are out: {'a cycle takes too long' if is_slow else 'input is late'}"
                )
        self._since, self._times = now, []
        values |= {"status": status_text(outcome.status), **topics}
        if watch:
            values.update(_about_model(watch))
            warnings += [self._source.problem] if self._source.problem else []
        if isinstance(outcome, Fault):
            values["empty sets"], level = ", ".join(SET_NAMES), DiagnosticStatus.ERROR
            warnings.insert(0, outcome.reason)
        elif watch:
            values.update(self._about_sets(watch, outcome))
            warnings += _doubts(watch, outcome, self._source.settings["rate"])
            level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        publish_status(
            self._node, self._publisher, level, "; ".join(warnings) or "ok", values, watch.robot.base if watch else ""
        )
        return warnings

    def _about_sets(self, watch: Watch, reading: Reading) -> dict[str, str]:
        result, sample = reading.result, reading.sample
        values = {"horizon (s)": f"{reading.horizon:.3g}", "empty sets": ", ".join(result.reasons) or "none"}
        for name in SET_NAMES:
            values[f"{name} radius"] = f"{getattr(result, name).ball_radius:.4g}"
            values[f"{name} radius ceiling"] = f"{result.radius_ceiling[name]:.4g}"
        values.update({f"{name} is limited by": joint for name, joint in result.limiting_joint.items()})
        values.update({f"{name} is empty because": reason for name, reason in result.reasons.items()})
        if advice := self._source.advice.text(sample.position, sample.velocity, None):
            values["advice"] = advice
        return values


def _about_model(watch: Watch) -> dict[str, str]:
    robot, misses = watch.robot, watch.misses
    values = {
        "back end": watch.monitor.backend,
        "horizon (s)": f"{watch.monitor.horizon:g}",
        "predictions": str(misses.predictions),
        "predictions checked": str(misses.checked),
        "predictions missed (%)": f"{100 * misses.share:.3f}",
        "torque windows checked": str(watch.residual.windows),
    }
    texts = {
        "model warnings": " ".join(robot.warnings),
        "model notes": " ".join(robot.notes),
        "left out": "; ".join(robot.left_out),
    }
    return values | {key: text for key, text in texts.items() if text}


def _doubts(watch: Watch, reading: Reading, rate: float) -> list[str]:
    result, sample, status = reading.result, reading.sample, reading.status
    doubts = [*(text for flag, text in _WORRIES.items() if flag & status), *reading.doubts]
    if status & Status.OUTSIDE_LIMITS:
        outside = outside_limits(watch.robot, sample.position, as_interval(sample.velocity).mid)
        doubts.append(re.sub(": .*", "", outside[0]) if outside else result.doubt or "a velocity limit is passed")
    if sample.status & Status.SLOW_INPUT:
        doubts.append("joint states come less often than once a horizon: use a faster topic, or a longer horizon")
    if 1 / rate > reading.horizon:
        doubts.append("each set expires before the next is due: raise the rate, or the horizon")
    if reading.horizon > watch.monitor.horizon:
        remedy = "the compiled back end is not in use yet" if has_compiler() else "numba is not installed"
        doubts.append(f"the horizon is lengthened by the time of a cycle, since {remedy}")
    if watch.effort_check and watch.effort_check.is_doubtful:
        doubts.append("the effort does not look like joint torque, and is ignored: set use_effort to false")
    absent = [name for name, reason in watch.absent.items() if reason != NOT_ASKED_FOR]
    doubts += [f"{', '.join(absent)} cannot be given, since {watch.absent[absent[0]]}"] if absent else []
    return doubts + [f"{name} is empty" for name in result.reasons if name not in watch.absent]
