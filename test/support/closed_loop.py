"""The controller on a Panda whose physics is MuJoCo's, with a heavy load and targets that jump."""

import re
from collections import deque

import mujoco
import numpy as np
from oracle import PANDA_ACCELERATION, START

import capability_monitor as cm

PERIOD, MONITOR_STEPS, HORIZON, TARGET_STEPS = 1e-3, 10, 0.02, 700
LOAD, TORQUE_RATE = 3.0, 1000.0  # the load is the Panda's rated one
KINDS = ("position", "velocity", "torque", "torque_rate", "box")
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


def panda(scale=1.0):
    speed = scale * np.array([2.175] * 4 + [2.61] * 3)
    limits = {
        "velocity_limit": speed,
        "acceleration_limit": scale * PANDA_ACCELERATION,
        "torque_rate_limit": TORQUE_RATE,
    }
    return cm.Robot(URDF, "panda_hand_tcp", payload=cm.Payload(LOAD, inertia=[0.01] * 3), **limits)


def desired(model, data, goal, target):
    """Return stiff tracking of a goal pose, or else of a target for the tip."""
    if target is None:
        return {"joint_acceleration": 400 * (goal - data.qpos) - 40 * data.qvel}
    wrist, jacobian = data.body("panda_link7"), np.zeros((3, 7))
    tip = wrist.xpos + (0.107 + 0.1034) * wrist.xmat[2::3]
    mujoco.mj_jac(model, data, jacobian, None, tip, wrist.id)
    return {"tip_acceleration": 400 * (target - tip) - 40 * jacobian @ data.qvel}


def run(seed, scale=None, steps=2800):
    """Return which kinds of limit were broken, and the tip's mean distance from its target.

    With a scale, the controller gets the maker's constant limits times that, in place of the monitor's sets.
    A torque counts as broken when the chosen acceleration needs more than the limit.
    """
    random, (model, data), real, robot = np.random.default_rng(seed), physics(), panda(), panda(scale or 1.0)
    monitor = cm.Monitor(
        real,
        HORIZON,
        backend="compiled",
        sets=["joint_acceleration"],
        uncertainty=cm.Uncertainty(time=0.002, position=5e-4, velocity=0.02),
    )
    controller, limits, boxes = cm.Controller(robot), real.limits, deque(maxlen=round(HORIZON / PERIOD / MONITOR_STEPS))
    constant = cm.Polytope(np.vstack([np.eye(7), -np.eye(7)]), np.tile(robot.limits.acceleration.upper, 2))
    constraints, broken, errors = cm.Constraints(constant, 0.0, np.inf), set(), []
    data.qpos[:] = START
    mujoco.mj_forward(model, data)
    torque = data.qfrc_bias.copy()
    for k in range(steps):
        q, dq = data.qpos.copy(), data.qvel.copy()
        if k % TARGET_STEPS == 0:  # some joints are sent to their very limits
            goal = np.clip(q + random.uniform(-1.5, 1.5, 7), limits.position.lower, limits.position.upper)
            target = real.tip_pose(goal)[:3, 3]
        if k % MONITOR_STEPS == 0:
            errors.append(np.linalg.norm(target - real.tip_pose(q)[:3, 3]))
            if scale is None:
                result = monitor.evaluate(q, dq, torque)
                constraints = cm.Constraints(result.joint_acceleration, k * PERIOD, HORIZON, result.status)
                boxes.append(result.box)
        command = controller.step(
            q,
            dq,
            constraints,
            now=k * PERIOD,
            period=PERIOD,
            **desired(model, data, goal, None if seed % 2 else target),
        )
        data.qfrc_applied[:] = command.torque
        mujoco.mj_step(model, data)
        kept = (
            limits.position.contains(data.qpos),
            limits.velocity.contains(data.qvel),
            not command.is_saturated and limits.torque.contains(command.torque),
            np.abs(command.torque - torque).max() <= TORQUE_RATE * PERIOD,
            all(box.position.contains(data.qpos) and box.velocity.contains(data.qvel) for box in boxes),
        )
        broken, torque = (
            broken | {kind for kind, is_kept in zip(KINDS, kept, strict=True) if not is_kept},
            command.torque,
        )
    return broken, float(np.mean(errors))
