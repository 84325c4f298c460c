"""The controller on a Panda whose physics is MuJoCo's, with a heavy load and targets that jump."""

import re
from collections import deque

import mujoco
import numpy as np
from oracle import PANDA_ACCELERATION, START

import capability_monitor as cm
from capability_monitor.model.dynamics import Dynamics

PERIOD, MONITOR_STEPS, HORIZON, TARGET_STEPS = 1e-3, 10, 0.02, 700
LOAD, TORQUE_RATE = 3.0, 1000.0  # the load is the Panda's rated one
RESERVE = 0.98  # of the torque limits, for the nominal rows: the torque is held for a whole period
KINDS = ("position", "velocity", "torque", "torque_in_rows", "torque_rate", "box")
URDF = cm.bundled_urdf("panda").read_text()


def physics(mass=LOAD, spread=0.01):
    """Return the arm with nothing to stop a joint at its limit, so that a violation shows."""
    inertia = f'<inertia ixx="{spread}" iyy="{spread}" izz="{spread}" ixy="0" ixz="0" iyz="0"/>'
    load = (
        f'<link name="load"><inertial><mass value="{mass}"/>{inertia}</inertial></link>'
        '<joint name="grasp" type="fixed"><parent link="panda_hand_tcp"/><child link="load"/></joint></robot>'
    )
    model = mujoco.MjModel.from_xml_string(
        re.sub("<mimic[^>]*>", "", URDF).replace("prismatic", "fixed").replace("</robot>", load)
    )
    model.opt.timestep, model.opt.integrator = PERIOD, mujoco.mjtIntegrator.mjINT_RK4
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT.value
    return model, mujoco.MjData(model)


def panda(load=LOAD, spread=0.01):
    limits = {"acceleration_limit": PANDA_ACCELERATION, "torque_rate_limit": TORQUE_RATE}
    return cm.Robot(URDF, "panda_hand_tcp", payload=cm.Payload(load, inertia=[spread] * 3), **limits)


def desired(model, data, goal, target):
    """Return stiff tracking of a goal pose, or else of a target for the tip."""
    if target is None:
        return {"joint_acceleration": 400 * (goal - data.qpos) - 40 * data.qvel}
    wrist, jacobian = data.body("panda_link7"), np.zeros((3, 7))
    tip = wrist.xpos + (0.107 + 0.1034) * wrist.xmat[2::3]
    mujoco.mj_jac(model, data, jacobian, None, tip, wrist.id)
    return {"tip_acceleration": 400 * (target - tip) - 40 * jacobian @ data.qvel}


def constant_rows():
    return cm.Polytope(np.vstack([np.eye(7), -np.eye(7)]), np.tile(PANDA_ACCELERATION, 2))


def nominal_rows(dynamics, limits, q, dq):
    """Return the usual rows of a QP: the torque limits, for one model at the measured state."""
    M, h, constant = dynamics.mass(q), dynamics.bias(q, dq), constant_rows()
    return cm.Polytope(np.vstack([M, -M, constant.H]), np.r_[limits.upper - h, h - limits.lower, constant.d])


def run(seed, rows="monitor", is_known=True, delay=0, steps=2800):
    """Return which kinds of limit were broken, and the tip's mean distance from its target.

    The controller's `rows` are the monitor's, nominal or constant. Its measurements are `delay` periods old. A load
    that is not known lies in 0 to 3 kg: the controller takes it for 1.5, and the arm's drives make up the difference.
    A torque counts as broken when the chosen acceleration needs more than the limit; `torque_in_rows` leaves out
    the periods in which the controller gives up its rows, and brakes on the nominal model.
    """
    random, robot = np.random.default_rng(seed), panda() if is_known else panda(LOAD / 2, 0)
    model, data = physics() if is_known else physics(LOAD * (0.001 + seed % 4) / 3.001, 1e-6)
    errors = cm.Uncertainty(time=0.002, position=5e-4, velocity=0.02, payload=0 if is_known else LOAD)
    options = {"backend": "compiled", "sets": ["joint_acceleration"], "uncertainty": errors}
    monitor, controller = cm.Monitor(robot if is_known else panda(0, 0), HORIZON, **options), cm.Controller(robot)
    limits, dynamics, boxes = robot.limits, Dynamics(robot), deque(maxlen=round(HORIZON / PERIOD / MONITOR_STEPS))
    constraints, broken, distances = cm.Constraints(constant_rows(), 0.0, np.inf), set(), []
    data.qpos[:] = START
    mujoco.mj_forward(model, data)
    torque, acceleration, measured = data.qfrc_bias.copy(), np.zeros(7), deque(maxlen=delay + 1)
    for k in range(steps):
        measured.append((data.qpos.copy(), data.qvel.copy(), torque))
        (q, dq, _), age = measured[0], (len(measured) - 1) * PERIOD
        q, dq = q + age * dq, dq + age * acceleration
        if k % TARGET_STEPS == 0:  # some joints are sent to their very limits
            goal = np.clip(data.qpos + random.uniform(-1.5, 1.5, 7), limits.position.lower, limits.position.upper)
            target = robot.tip_pose(goal)[:3, 3]
        if k % MONITOR_STEPS == 0:
            distances.append(np.linalg.norm(target - robot.tip_pose(data.qpos)[:3, 3]))
        if rows == "nominal":
            constraints = cm.Constraints(nominal_rows(dynamics, limits.torque * RESERVE, q, dq), 0.0, np.inf)
        elif rows == "monitor" and k % MONITOR_STEPS == 0:
            result = monitor.evaluate(*measured[0], horizon=HORIZON + age)
            constraints = cm.Constraints(result.joint_acceleration, k * PERIOD, HORIZON, result.status)
            boxes.append(result.box)
        wanted = desired(model, data, goal, None if seed % 2 else target)
        command = controller.step(q, dq, constraints, now=k * PERIOD, period=PERIOD, **wanted)
        needed, acceleration = command.torque, command.acceleration
        if not is_known:
            mujoco.mj_forward(model, data)
            mujoco.mj_mulM(model, data, needed := np.zeros(7), np.array(acceleration))
            needed += data.qfrc_bias
        data.qfrc_applied[:] = needed.clip(limits.torque.lower, limits.torque.upper)
        mujoco.mj_step(model, data)
        has_torque = not command.is_saturated and limits.torque.contains(needed)
        kept = (
            limits.position.contains(data.qpos),
            limits.velocity.contains(data.qvel),
            has_torque,
            has_torque or command.is_braking,
            np.abs(needed - torque).max() <= TORQUE_RATE * PERIOD,
            all(box.position.contains(data.qpos) and box.velocity.contains(data.qvel) for box in boxes),
        )
        broken |= {kind for kind, is_kept in zip(KINDS, kept, strict=True) if not is_kept}
        torque = data.qfrc_applied.copy()
    return broken, float(np.mean(distances))
