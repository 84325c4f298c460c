"""Each of the paper's examples as a set, and each of its numbers beside ours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from capability_monitor.capabilities.monitor import Monitor
from capability_monitor.capabilities.result import Capabilities
from capability_monitor.formats.assembly import robot_from
from capability_monitor.formats.parameter_files import read_parameters
from capability_monitor.formats.settings import checked_settings
from capability_monitor.model.bundled import preset_path
from capability_monitor.model.robot import Robot
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.paper import planar_arm as arm
from capability_monitor.sets import Interval, Polytope, image_scale, image_set, minkowski_sum, tolerance_set
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.programs import maximize

A = np.array([[0.8947, 0.6707, 0.2409], [0.3348, 0.3899, 0.6958]])
X = Interval(-np.ones(3), np.ones(3))
B = Interval([-74, -24, -22], [95, 20, 33])
HORIZON_EXAMPLE = "arm, horizon"

# As printed: the cube and the ball about the origin; then, where given, the free cube and ball, and their centres.
_PRINTED = {
    "Ω(A)": (0.4686, 0.6407, 0.4686, 0.6407),
    "Ω([A])": (0.4353, 0.5951),
    "Σ(A)": (18.8573, 25.7800, 20.7430, 28.3579, -1.0450, -3.3319, -2.5624, -0.7216),
    "Σ([A])": (18.5082, 25.3333, 20.3591, 27.8666, -1.0599, -3.1972, -2.5291, -0.6963),
    "arm, velocity": (0.4748, 0.6657),
    "arm, force": (67.3479, 85.1640),
    "arm, acceleration": (5.7386, 7.7526),
    HORIZON_EXAMPLE: (2.3382, 3.2315),
}
_QUANTITIES = (
    "cube at 0",
    "ball at 0",
    "free cube",
    "free ball",
    "cube centre x",
    "cube centre y",
    "ball centre x",
    "ball centre y",
)


class Number(NamedTuple):
    """One printed number, and ours."""

    example: str
    quantity: str
    paper: float
    ours: float

    @property
    def agrees(self) -> bool:
        """Whether the two are the same to four decimals."""
        return abs(self.ours - self.paper) <= 0.50001e-4


def _images() -> dict[str, tuple[Interval, Interval, float]]:
    """Return each system that Theorem 5 is applied to, with its printed factor."""
    J, J_dot = arm.jacobian(arm.POSITION), arm.jacobian_rate(arm.POSITION, arm.VELOCITY)
    return {
        "Ω([A])": (Interval.around(A, 0.01), X, 0.9289),
        "arm, velocity": (J, arm.VELOCITY_LIMIT, 0.9136),
        "arm, dJ/dt term": (J_dot, arm.VELOCITY_LIMIT, 0.8446),
        "arm, J term": (J, arm.ACCELERATION_LIMIT, 0.9237),
    }


def example_sets() -> dict[str, Polytope]:
    """Return the examples' sets, by the paper's own methods."""
    sets = {name: image_set(matrix, box, method="scaled") for name, (matrix, box, _) in _images().items()}
    return sets | {
        "Ω(A)": image_set(A, X),
        "Σ(A)": tolerance_set(A.T, B),
        "Σ([A])": tolerance_set(Interval.around(A.T, 0.01), B),
        "arm, force": tolerance_set(arm.jacobian(arm.POSITION).T, arm.TORQUE_LIMIT),
        "arm, acceleration": minkowski_sum(sets["arm, dJ/dt term"], sets["arm, J term"]),
        HORIZON_EXAMPLE: tolerance_set(*arm.horizon_system()[2:]),
    }


def numbers() -> list[Number]:
    """Return every number of the examples."""
    found = [
        Number(name, "scale r", printed, image_scale(matrix, box)) for name, (matrix, box, printed) in _images().items()
    ]
    sets = example_sets()
    for name, printed in _PRINTED.items():
        shape = sets[name]
        ours = [shape.cube_radius, shape.ball_radius, shape.largest_cube().radius, shape.largest_ball().radius]
        ours += [*_rightmost_center(shape, ours[2], 1), *_rightmost_center(shape, ours[3], 2)]
        found += [
            Number(name, quantity, paper, float(value))
            for quantity, paper, value in zip(_QUANTITIES, printed, ours, strict=False)
        ]
    return found


def _rightmost_center(polytope: Polytope, radius: float, dual_order: int) -> Array:
    """The best centres of these sets fill a segment, and the paper prints its end with the greatest x."""
    room = polytope.d - radius * (1 - 1e-10) * np.linalg.norm(polytope.H, dual_order, axis=1)
    return maximize(np.eye(polytope.dimension)[0], polytope.H, room)


def closed_form_map(capability: str, lower: Array, upper: Array) -> Array:
    """Return the ball radius on each of some boxes, by the closed form of J and Theorem 5 or 8."""
    jacobians = arm.jacobian(Interval(lower, upper))
    if capability == "force":
        return np.array([tolerance_set(jacobians[:, k].T, arm.TORQUE_LIMIT).ball_radius for k in range(len(lower))])
    return np.array([image_set(jacobians[:, k], arm.VELOCITY_LIMIT, "scaled").ball_radius for k in range(len(lower))])


def planar_robot(with_gravity: bool = True) -> tuple[Robot, Uncertainty]:
    """Return the arm as a `Robot`, and the paper's uncertainties."""
    settings = checked_settings({**read_parameters(preset_path("planar")), "urdf": "planar"})
    errors = {name: settings[f"uncertainty.{name}"] for name in ("length", "mass")}
    robot = robot_from(settings if with_gravity else {**settings, "gravity": [0.0, 0.0, 0.0]})
    return robot, Uncertainty(position=0.01, velocity=0.01, effort=0.01, **errors)


def monitored() -> Capabilities:
    """Return what the monitor certifies from the state of the horizon example."""
    robot, uncertainty = planar_robot()
    monitor = Monitor(robot, arm.HORIZON, backend="pinocchio", uncertainty=uncertainty, task="x y")
    return monitor.evaluate(arm.POSITION.mid, arm.VELOCITY.mid, arm.TORQUE.mid)
