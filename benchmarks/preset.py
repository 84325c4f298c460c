"""Our ball radius with the errors of the `panda` preset, at 20 ms, over the least exact one that we can find.

The reference tries 64 corner states. For `force` and `joint_acceleration` it tries each with all 256 extreme patterns
of the seven links' masses and the payload. For `acceleration` it flips the pattern's bits at the worst corner, while
that helps. It has the same allowance for the torque and the effort, and it takes the lengths as exact.
"""

import itertools
from dataclasses import replace

import numpy as np
import pinocchio as pin
from common import ERRORS, PANDA, oracle_of, real_states, show
from oracle import SETS, corner_state, hull_rows, vertices

import capability_monitor as cm

PATTERNS = np.array(list(itertools.product([-1.0, 1.0], repeat=8)))


def doubts_of():
    """Return an oracle for half of each doubt's range, alone: seven links, and the payload."""
    parts = [oracle_of() for _ in range(8)]
    for k, part in enumerate(parts):
        model, tip = part.model, part.model.frames[part.tip]
        for j in range(1, model.njoints):
            body, share = model.inertias[j], ERRORS.mass * (min(j, 7) == k + 1)
            model.inertias[j] = pin.Inertia(share * body.mass, body.lever, share * body.inertia)
    model.inertias[tip.parentJoint] += pin.Inertia(ERRORS.payload / 2, tip.placement.translation, np.zeros((3, 3)))
    return parts


def exact_radii(oracle, parts, box, effort, random):
    """Return the four references."""
    allowance, step = np.array(ERRORS.torque), 1000 * (0.02 - ERRORS.time) - ERRORS.effort
    torque = oracle.torque + np.outer([1, -1], allowance)
    window = np.array([effort - step, effort + step]).clip(*oracle.torque) + np.outer([1, -1], allowance)

    def least_room(h, limits, columns):
        return (np.minimum(h - limits[0], limits[1] - h) / np.linalg.norm(columns, axis=-2).clip(1e-12)).min()

    def tip_radius(J, drift, M, h):
        H = np.vstack([M, -M, np.eye(7), -np.eye(7)])
        d, lengths = np.r_[window[1] - h, h - window[0], np.tile(oracle.acceleration[1], 2)], np.linalg.norm(H, axis=1)
        corners = vertices(H / lengths[:, None], d / lengths)
        return -np.inf if corners is None else hull_rows(corners @ J.T + drift)[1].min()

    found, models = [], []
    for q, dq in (corner_state(box, random) for _ in range(64)):
        (J, drift, M, h), terms = oracle.terms(q, dq), [part.terms(q, dq) for part in parts]
        M, h = (base + terms[-1][k] + np.tensordot(PATTERNS, [t[k] for t in terms], 1) for k, base in ((2, M), (3, h)))
        joint = min(least_room(h, window, M), oracle.acceleration[1].min())
        found.append(
            [
                oracle.exact_radius("velocity", q, dq, None),
                least_room(h, torque, J),
                tip_radius(J, drift, M[-1], h[-1]),
                joint,
            ]
        )
        models.append((J, drift, M, h))
    least, (J, drift, M, h), pattern = np.min(found, axis=0), models[np.argmin(found, axis=0)[2]], 255
    for flip in (255, *2 * [1 << bit for bit in range(8)]):
        if (radius := tip_radius(J, drift, M[pattern ^ flip], h[pattern ^ flip])) < least[2]:
            least[2], pattern = radius, pattern ^ flip
    return least.clip(0)


def main():
    """Print the ratios."""
    (source, drawn), monitor = real_states(200), cm.Monitor(PANDA, 0.02, backend="compiled", uncertainty=ERRORS)
    oracle, parts, random = oracle_of(), doubts_of(), np.random.default_rng(0)
    results = [monitor.evaluate(*state) for state in drawn]
    exact = np.array(
        [exact_radii(oracle, parts, each.box, state[2], random) for each, state in zip(results, drawn, strict=True)]
    )
    rows = []
    for name, reference in zip(SETS, exact.T, strict=True):
        ours, ceiling = np.transpose([(getattr(each, name).ball_radius, each.radius_ceiling[name]) for each in results])
        ratios, has_ball = ours[reference > 0] / reference[reference > 0], reference > 0
        empty = np.mean([getattr(each, name).is_empty for each in results])
        above = np.median(ceiling[has_ball] / reference[has_ball])
        rows.append(
            (
                name,
                f"**{np.median(ratios):.3f}**",
                np.percentile(ratios, 10),
                f"{empty:.0%}",
                f"{1 - has_ball.mean():.0%}",
                above,
            )
        )
    exact_lengths = cm.Monitor(PANDA, 0.02, backend="compiled", uncertainty=replace(ERRORS, length=0))
    radii = np.array([[getattr(exact_lengths.evaluate(*state), name).ball_radius for name in SETS] for state in drawn])
    rows = [
        (*row, np.median(ours[least > 0] / least[least > 0]))
        for row, ours, least in zip(rows, radii.T, exact.T, strict=True)
    ]
    print(f"On {len(drawn)} {source}.\n")
    show(
        ("Set", "Median", "Tenth percentile", "Empty", "No exact ball", "Median ceiling", "Median, with exact lengths"),
        rows,
    )
