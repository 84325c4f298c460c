"""Runs of the guard, and a dense judge of any commanded motion that shares no code with the product."""

import numpy as np
import pinocchio as pin
from oracle import PANDA_ACCELERATION, START

import capability_monitor as cm

PERIOD, LOAD, TARGET_STEPS = 0.004, 3.0, 175
PANDA_JERK = 500 * PANDA_ACCELERATION
KINDS = ("position", "velocity", "acceleration", "jerk", "torque", "torque_rate")


def guarded_panda(**options):
    limits = {"acceleration_limit": PANDA_ACCELERATION, "jerk_limit": PANDA_JERK, "torque_rate_limit": 1000}
    return cm.Robot.from_urdf(cm.bundled_urdf("panda"), "panda_hand_tcp", **limits | options)


def targets_of(robot, seed, count=4):
    """Return targets that jump, up to 1.5 rad a joint. For every third seed they are wild: anywhere, and beyond."""
    random, limits, targets = np.random.default_rng(seed), robot.limits.position, [START]
    for _ in range(count):
        near = np.clip(targets[-1] + random.uniform(-1.5, 1.5, 7), limits.lower, limits.upper)
        targets.append(near if seed % 3 else random.uniform(limits.lower - 1, limits.upper + 1))
    return np.repeat(targets[1:], TARGET_STEPS, axis=0)


def commands(start, steps):
    """Return (steps + 1, 3, n) states, from rest."""
    return np.array(
        [[start, 0 * start, 0 * start], *([each.position, each.velocity, each.acceleration] for each in steps)]
    )


def between(states, period, parts):
    """Return states at that many instants of each period, for a constant jerk. Assert that this is the motion."""
    (q, dq, ddq), jerk = states[:-1].swapaxes(0, 1)[:, :, None], np.diff(states[:, 2], axis=0)[:, None] / period
    t = np.linspace(0, period, parts + 1)[:, None]
    dense = np.stack([q + t * (dq + t * (ddq / 2 + t * jerk / 6)), dq + t * (ddq + t * jerk / 2), ddq + t * jerk], 2)
    assert np.allclose(dense[:, -1], states[1:], rtol=0, atol=1e-9)
    return np.concatenate([dense[:, :-1].reshape(-1, *states.shape[1:]), states[-1:]])


class Judge:
    """Plain pinocchio, with no load and with the whole of it. The torque is linear in the load."""

    def __init__(self, robot, limits=None, loads=(0.0, LOAD)):
        whole, self.limits, self.models = pin.buildModelFromXML(robot.urdf), limits or robot.limits, []
        locked = [k for k, name in enumerate(whole.names) if k and name not in robot.joint_names]
        for load in loads:
            model = pin.buildReducedModel(whole, locked, pin.neutral(whole))
            self.tip = model.getFrameId(robot.tip)
            tip = model.frames[self.tip]
            model.inertias[tip.parentJoint] += pin.Inertia(load, tip.placement.translation, np.zeros((3, 3)))
            self.models.append((model, model.createData()))

    def configurations(self, positions):
        model = self.models[0][0]
        return positions if model.nq == model.nv else [pin.integrate(model, pin.neutral(model), q) for q in positions]

    def torques(self, states):
        rows = list(zip(self.configurations(states[:, 0]), states[:, 1], states[:, 2], strict=True))
        rigid = [[pin.rnea(model, data, *row).copy() for row in rows] for model, data in self.models]
        return np.array(rigid) + self.models[0][0].damping * states[:, 1]

    def places(self, states, link=None):
        model, data = self.models[0]
        frame, found = model.getFrameId(link) if link else self.tip, []
        for q in self.configurations(states[:, 0]):
            pin.forwardKinematics(model, data, q)
            found.append(pin.updateFramePlacement(model, data, frame).translation.copy())
        return np.array(found)

    def uses(self, states, step):
        """Return the greatest share of each limit, for states that are this far apart in time."""
        torque, limits = self.torques(states), self.limits
        outside = np.maximum(states[:, 0] - limits.position.upper, limits.position.lower - states[:, 0]).max()
        values = (
            states[:, 1],
            states[:, 2],
            np.diff(states[:, 2], axis=0) / step,
            torque,
            np.diff(torque, axis=1) / step,
        )
        shares = (
            np.maximum(each / getattr(limits, kind).upper, each / getattr(limits, kind).lower).max(initial=0)
            for kind, each in zip(KINDS[1:], values, strict=True)
        )
        return dict(zip(KINDS, (1 + outside, *shares), strict=True))

    def broken(self, states, step):
        return {kind for kind, use in self.uses(states, step).items() if not use <= 1 + 1e-9}


def tracked(states, load):
    """Follow commands in MuJoCo with a computed-torque controller that takes the load for 1.5 kg.

    Return the greatest shares of the torque and torque-rate limits, and the greatest position error.
    """
    import mujoco
    from closed_loop import physics

    (model, data), robot, dense = physics(max(load, 1e-6), 1e-6), guarded_panda(), between(states, PERIOD, 4)
    assumed, torques, errors = Judge(robot, loads=[LOAD / 2]).models[0], [], []
    data.qpos[:] = states[0, 0]
    for q, dq, ddq in dense[[0] * 1000 + list(range(len(dense)))]:  # it first settles under its load
        wanted = ddq + 6400 * (q - data.qpos) + 160 * (dq - data.qvel)
        data.qfrc_applied[:] = pin.rnea(*assumed, data.qpos, data.qvel, wanted)
        torques.append(data.qfrc_applied.copy())
        errors.append(np.abs(q - data.qpos).max())
        mujoco.mj_step(model, data)
    torques = np.array(torques[1000:])
    return np.abs(torques / robot.limits.torque.upper).max(), np.abs(np.diff(torques, axis=0)).max(), max(errors[1000:])
