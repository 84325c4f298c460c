"""Plots over time: of a replay, a fit, a certificate and a timing."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from capability_monitor.analysis.certification import Certificate
from capability_monitor.analysis.fitting import Fit
from capability_monitor.analysis.replays import Replay
from capability_monitor.capabilities.result import SET_NAMES, UNITS
from capability_monitor.control.trajectory import Trajectory, states_at
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.robot import Robot, missing_for_dynamics
from capability_monitor.sets.arrays import Array
from capability_monitor.view.plots import LINE_COLORS, literal, picture


def draw_replay(result: Replay, path: Path) -> None:
    """Draw the radii over time, with the worst moments and the missed predictions."""
    with picture(path, 8, 7) as figure:
        *panels, last = figure.subplots(5, 1, sharex=True, gridspec_kw={"height_ratios": [2, 2, 2, 2, 1]})
        for k, (axes, name) in enumerate(zip(panels, SET_NAMES, strict=True)):
            axes.plot(result.trace[:, 0], result.trace[:, k + 1], color=LINE_COLORS[k], linewidth=1)
            for moment in result.worst.get(name, [])[:1]:
                axes.plot(
                    moment.time,
                    moment.radius,
                    "ko",
                    markersize=4,
                    clip_on=False,
                    label=literal(f"least: {moment.radius:.3g}, {moment.joint}"),
                )
                axes.legend(loc="best", fontsize=8)
            axes.set(
                ylabel=f"{name.replace('_', chr(10))}\n({UNITS[name]})",
                ylim=(0, 1.1 * np.nan_to_num(result.trace[:, k + 1], posinf=0).max() or 1),
            )
        last.plot(result.trace[:, 0], result.trace[:, -1], color="0.2", drawstyle="steps-post")
        last.set(xlabel="time (s)", ylabel="misses", ylim=(-0.1, 1.1 * max(result.misses, 1)))
        panels[0].set_title("Guaranteed ball radii")


def draw_certificate(robot: Robot, trajectory: Trajectory, certificate: Certificate, path: Path) -> None:
    """Draw samples of each joint's share of its limits, with the verdict. The samples prove nothing."""
    marks = [certificate.violation.time] if certificate.violation else []
    times = np.sort(np.r_[np.linspace(trajectory.time[0], trajectory.time[-1], 2000), marks])
    states = states_at(trajectory, times)
    curves = {"velocity": states[:, 1], "acceleration": states[:, 2]}
    if not missing_for_dynamics(robot):
        dynamics = Dynamics(robot)
        curves["torque"] = np.array([dynamics.torque(*state) for state in states])
    with picture(path, 8, 6) as figure:
        panels = figure.subplots(len(curves), 1, sharex=True)
        for axes, (quantity, values) in zip(panels, curves.items(), strict=True):
            axes.set_prop_cycle(color=LINE_COLORS)
            lines = axes.plot(times, values / getattr(robot.limits, quantity).mag, linewidth=1)
            axes.hlines([-1, 1], times[0], times[-1], color="0.5", linestyle="--", linewidth=1)
            axes.set_ylabel(f"{quantity} / limit")
            for start, end, _ in certificate.undecided:
                axes.axvspan(start, end, color="#e69f0050")
            for time in marks:
                axes.axvline(time, color="red", linewidth=0.8)
        found = certificate.violation
        verdict = f"{found.quantity} {found.joint} at {found.time:.4f} s" if found else "undecided where shaded"
        panels[0].set_title("Certified" if certificate.is_certified else literal(f"Not certified: {verdict}"))
        panels[-1].set_xlabel("time (s)")
        panels[1].legend(lines, map(literal, robot.joint_names), fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def draw_usage(shares: Mapping[str, Array], time: Array, joints: list[str], path: Path) -> None:
    """Draw each joint's share of each limit, for the worst model."""
    with picture(path, 8, 1 + 1.4 * len(shares)) as figure:
        panels = figure.subplots(len(shares), 1, sharex=True, squeeze=False)[:, 0]
        for axes, (quantity, values) in zip(panels, shares.items(), strict=True):
            axes.set_prop_cycle(color=LINE_COLORS)
            lines = axes.plot((time[1:] + time[:-1]) / 2, values, linewidth=1)
            axes.axhline(1, color="0.5", linestyle="--", linewidth=1)
            axes.set(ylabel=quantity, ylim=(0, 1.08))
        panels[0].set_title("The share of each limit that is used")
        panels[-1].set_xlabel("time (s)")
        panels[len(panels) // 2].legend(
            lines, map(literal, joints), fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5)
        )


def draw_fit(fit: Fit, joints: list[str], path: Path) -> None:
    """Draw each joint's residual before and after, with the part that was not fitted on shaded."""
    with picture(path, 8, 1 + 1.1 * len(joints)) as figure:
        panels, time = figure.subplots(len(joints), 1, sharex=True, squeeze=False)[:, 0], fit.trace[:, 0, 0]
        for j, (axes, name) in enumerate(zip(panels, joints, strict=True)):
            axes.axvspan(fit.split, time[-1], color="0.93", label="not fitted on")
            axes.plot(time, fit.trace[:, 1, j], color=LINE_COLORS[1], linewidth=1, label="before")
            axes.plot(time, fit.trace[:, 2, j], color=LINE_COLORS[0], linewidth=1, label="after")
            axes.set_ylabel(literal(name), fontsize=8)
        panels[0].set_title("Measured torque less the model's (Nm)", loc="left")
        panels[0].legend(ncol=3, fontsize=8, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
        panels[-1].set_xlabel("time (s)")
