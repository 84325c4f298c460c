"""A MuJoCo Panda that swings under a stiff controller, and a watch with the `panda` preset on its noisy states."""

import mujoco
import numpy as np
from closed_loop import PERIOD, physics
from oracle import START

import capability_monitor as cm
from capability_monitor.formats.assembly import robot_from, watch_from
from capability_monitor.formats.parameter_files import read_parameters
from capability_monitor.formats.settings import checked_settings
from capability_monitor.model.bundled import preset_path

ONSET, END = 0.6, 1.0


def first_flag(seed, push=0.0, load=0.0, friction=0.0, **changes):
    """Return how long after the onset PREDICTION_MISSED is first set, and why it is set at the end; or None.

    The push (N) has a random direction. It, the load (kg) and the friction (Nm) all set in at the onset.
    """
    settings = checked_settings(
        {**read_parameters(preset_path("panda")), "urdf": "panda", "backend": "compiled", **changes}
    )
    watch, random = watch_from(settings, robot_from(settings)), np.random.default_rng(seed)
    (model, data), (loaded, _) = physics(1e-6, 1e-6), physics(load or 1e-6, 1e-6)
    center, rates, way = START + random.uniform(-0.5, 0.5, 7), random.uniform(1, 3, 7), random.normal(size=3)
    data.qpos[:], data.qvel[:], outside, found = center, 0.3 * rates, np.zeros(7), None
    for k in range(round(END / PERIOD)):
        time, q, dq = k * PERIOD, data.qpos.copy(), data.qvel.copy()
        model = loaded if time >= ONSET else model
        mujoco.mj_forward(model, data)
        if time >= ONSET:
            wrist, outside = data.body("panda_link7"), -friction * np.sign(dq)
            tip = wrist.xpos + 0.2104 * wrist.xmat[2::3]
            mujoco.mj_applyFT(model, data, push * way / np.linalg.norm(way), np.zeros(3), tip, wrist.id, outside)
        swing, speed = 0.3 * np.sin(rates * time), 0.3 * rates * np.cos(rates * time)
        inertial = np.zeros(7)
        mujoco.mj_mulM(model, data, inertial, 400 * (center + swing - q) + 40 * (speed - dq) - rates**2 * swing)
        effort = inertial + data.qfrc_bias - outside  # the arm keeps its course, so that only the torque can tell
        noisy = [each + size * random.uniform(-1, 1, 7) for each, size in ((q, 1e-4), (dq, 0.005), (effort, 0.2))]
        watch.intake.add(1 + time, watch.robot.joint_names, *(each.tolist() for each in noisy), 1 + time, time)
        if k % 10 == 0 and (reading := watch.step(1 + time, time)).status & cm.Status.PREDICTION_MISSED:
            found = (found or [time - ONSET])[0], "; ".join(reading.doubts)
        data.qfrc_applied[:] = effort + outside
        mujoco.mj_step(model, data)
    assert watch.residual.windows > 50 or found
    return found
