"""Holding a result against the oracle, and URDFs to do it on."""

from pathlib import Path

import numpy as np
import pinocchio as pin
from oracle import SETS, Oracle, corner_state, extreme_points, inner_state

CASES = Path(__file__).parents[1] / "cases"
TOLERANCE = 1e-6  # of the oracle's LP solver


def worst_violation(oracle, result, window, random, names=SETS, states=2):
    """Return the most by which a vertex of these sets is out of reach, at sampled corner and interior states."""
    worst = -np.inf
    for name in names:
        polytope = getattr(result, name)
        points = [] if polytope.is_empty else extreme_points(polytope, random)
        for k in range(states if len(points) else 0):
            state = (inner_state if k % 2 else corner_state)(result.box, random)
            worst = max(worst, oracle.violation(name, points, *state, window))
    return worst


def hard_states(robot, oracle, count, random):
    """Yield states anywhere in the limits, with many on a limit or at a singular pose."""
    lower, upper = (np.clip(end, -4, 4) for end in (robot.limits.position.lower, robot.limits.position.upper))
    for k in range(count):
        q = random.uniform(lower, upper)
        dq = random.uniform(*oracle.speed.clip(-3, 3)) * random.choice([0, 0.2, 0.5, 1])
        some = random.random(len(q)) < 0.6
        if k % 4 == 1:
            q = np.where(some, np.where(random.random(len(q)) < 0.5, lower, upper), q)
        if k % 4 == 2:  # axes line up at zero angles
            q = np.where(some, np.clip(0, lower, upper), q)
        yield q, dq, None if k % 5 == 0 else oracle.terms(q, dq)[3] + random.normal(size=len(q))


def check_states(monitor, oracle, count, random, effort_error=0.0):
    """Assert soundness on hard states, and return how many sets of each kind had something in them."""
    filled = np.zeros(4, dtype=int)
    for q, dq, effort in hard_states(monitor.robot, oracle, count, random):
        result = monitor.evaluate(q, dq, effort)
        assert result.box.position.contains(q)
        assert result.box.velocity.contains(dq)
        window = oracle.window(None if effort is None else effort + effort_error, monitor.horizon)
        assert worst_violation(oracle, result, window, random) < TOLERANCE, (q, dq, effort)
        assert all(getattr(result, name).ball_radius <= result.radius_ceiling[name] + 1e-9 for name in SETS)
        filled += [not getattr(result, name).is_empty for name in SETS]
    return filled


def link(name, mass=1.0, center="0.1 0.02 0.05", inertia=(0.02, 0.03, 0.025, 0.002)):
    if mass is None:
        return f'<link name="{name}"/>'
    xx, yy, zz, xy = inertia
    tensor = f'<inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="{xy}" ixz="0" iyz="0"/>'
    inertial = f'<origin xyz="{center}" rpy="0.1 0.2 0.3"/><mass value="{mass}"/>{tensor}'
    return f'<link name="{name}"><inertial>{inertial}</inertial></link>'


def joint(name, parent, child, kind="revolute", axis="0 0 1", xyz="0.2 0 0.1", rpy="0 0 0", limit=None, extra=""):
    ends = 'lower="-0.4" upper="0.6"' if kind == "prismatic" else 'lower="-2.8" upper="2.8"'
    limit = f'<limit {ends} velocity="2" effort="400"/>' if limit is None else limit
    body = f'<parent link="{parent}"/><child link="{child}"/><origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>'
    return f'<joint name="{name}" type="{kind}">{body}{limit}{extra}</joint>'


def chain(kinds, seed=0, extra="", mass=1.0):
    """Return a URDF with joints j0, j1, ... of these kinds on oblique axes, and the link `tip`."""
    random, parts = np.random.default_rng(seed), [link("l0", mass)]

    def three(size):
        return " ".join(map(str, random.uniform(-size, size, 3)))

    for k, kind in enumerate(kinds):
        kind, _, more = kind.partition(" ")
        parts += [
            joint(f"j{k}", f"l{k}", f"l{k + 1}", kind, three(1), three(0.25), three(2), extra=more),
            link(f"l{k + 1}", mass, three(0.1)),
        ]
    parts += [joint("tool", f"l{len(kinds)}", "tip", "fixed"), link("tip", None)]
    return f'<robot name="test">{"".join(parts)}{extra}</robot>'


def perturbed(robot, uncertainty, random, **options):
    """Return an oracle for one model on the edge of the uncertainty."""
    oracle = Oracle(robot.urdf, robot.tip, robot.joint_names, **options)
    model, tip = oracle.model, oracle.model.frames[oracle.tip]
    for k in range(1, model.njoints):
        body, factor = model.inertias[k], 1 + uncertainty.mass * random.choice([-1, 1])
        model.inertias[k] = pin.Inertia(body.mass * factor, body.lever, body.inertia * factor)
        if model.names[k] in robot.joint_names:
            model.jointPlacements[k].translation += uncertainty.length * random.choice([-1, 1], 3)
    tip.placement.translation += uncertainty.length * random.choice([-1, 1], 3)
    load = pin.Inertia(uncertainty.payload * random.integers(2), tip.placement.translation, np.zeros((3, 3)))
    model.inertias[tip.parentJoint] += load
    return oracle
