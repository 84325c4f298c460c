"""Guaranteed inner approximations of a robot's velocity, force and acceleration capabilities. Needs no ROS."""

from capability_monitor.capabilities.frames import shared_forces, shared_velocities
from capability_monitor.capabilities.monitor import Monitor
from capability_monitor.capabilities.reach import reachable_positions
from capability_monitor.capabilities.result import Capabilities, Constraints, StateBox, Status
from capability_monitor.capabilities.use_cases import ModelBounds, predict_from_torque
from capability_monitor.control.controller import Command, Controller
from capability_monitor.errors import CapabilityError, InputError, ModelWarning, SizeLimitError
from capability_monitor.formats.wire import decode_constraints
from capability_monitor.guard.guard import Guard
from capability_monitor.guard.regions import HalfSpace, Sphere
from capability_monitor.guard.step import Step, Stop
from capability_monitor.model.bundled import bundled_urdf
from capability_monitor.model.rigid import Payload
from capability_monitor.model.robot import Robot
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets import Interval, Polytope

__version__ = "0.1.0"

__all__ = [
    "Capabilities",
    "CapabilityError",
    "Command",
    "Constraints",
    "Controller",
    "Guard",
    "HalfSpace",
    "InputError",
    "Interval",
    "ModelBounds",
    "ModelWarning",
    "Monitor",
    "Payload",
    "Polytope",
    "Robot",
    "SizeLimitError",
    "Sphere",
    "StateBox",
    "Status",
    "Step",
    "Stop",
    "Uncertainty",
    "bundled_urdf",
    "decode_constraints",
    "predict_from_torque",
    "reachable_positions",
    "shared_forces",
    "shared_velocities",
]
