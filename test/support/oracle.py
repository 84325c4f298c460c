"""The truth at one exact state, from plain pinocchio, Qhull and an LP. It shares no code with the product."""

import functools
import itertools

import numpy as np
import pinocchio as pin
from scipy import optimize
from scipy.spatial import ConvexHull, HalfspaceIntersection

SETS = ("velocity", "force", "acceleration", "joint_acceleration")
PANDA_ACCELERATION = np.array([15, 7.5, 10, 12.5, 15, 20, 20])
linprog = functools.partial(optimize.linprog, method="highs")  # which older versions of scipy do not default to
START = np.array([0, -0.785, 0, -2.356, 0, 1.571, 0.785])


class Oracle:
    """A URDF as pinocchio reads it. `followers` maps a mimic joint to its leader, multiplier and offset."""

    def __init__(
        self, urdf, tip, joints, rows=(0, 1, 2), acceleration=np.inf, rate=np.inf, locked=None, followers=None
    ):
        self.model = pin.buildModelFromXML(urdf)
        self.tip, self.rows, self.rate, self.n = self.model.getFrameId(tip), list(rows), rate, len(joints)
        speed_index = {name: self.model.joints[k].idx_v for k, name in enumerate(self.model.names) if k}
        self.spread, self.offset = np.zeros((self.model.nv, self.n)), np.zeros(self.model.nv)
        for name, (leader, factor, shift) in {**{j: (j, 1, 0) for j in joints}, **(followers or {})}.items():
            self.spread[speed_index[name], joints.index(leader)], self.offset[speed_index[name]] = factor, shift
        for name, value in (locked or {}).items():
            self.offset[speed_index[name]] = value
        own = [speed_index[name] for name in joints]
        self.speed = np.outer([-1, 1], self.model.velocityLimit[own])
        self.torque = np.outer([-1, 1], self.model.effortLimit[own])
        self.acceleration = np.outer([-1, 1], np.broadcast_to(acceleration, self.n))
        self.rotors, self.base_axes = np.zeros(self.n), np.eye(3)

    def terms(self, q, dq):
        """Return J, J̇ q̇, M and h."""
        model, data, frame = self.model, self.model.createData(), pin.LOCAL_WORLD_ALIGNED
        q, dq = pin.integrate(model, pin.neutral(model), self.spread @ q + self.offset), self.spread @ dq
        into_base = np.kron(np.eye(2), self.base_axes.T)
        J = into_base @ pin.computeFrameJacobian(model, data, q, self.tip, frame).reshape(6, -1) @ self.spread
        pin.forwardKinematics(model, data, q, dq, 0 * dq)
        drift = into_base @ pin.getFrameClassicalAcceleration(model, data, self.tip, frame).vector
        M = np.triu(np.atleast_2d(pin.crba(model, data, q)))
        M = self.spread.T @ (M + np.triu(M, 1).T) @ self.spread + np.diag(self.rotors)
        h = pin.rnea(model, data, q, dq, 0 * dq) + model.damping * dq + model.friction * np.sign(dq)
        return J[self.rows], drift[self.rows], M, self.spread.T @ h

    def window(self, effort, horizon):
        if effort is None or np.isinf(self.rate):
            return self.torque
        step = self.rate * horizon
        return np.array([np.maximum(effort - step, self.torque[0]), np.minimum(effort + step, self.torque[1])])

    def violation(self, name, points, q, dq, window):
        """Return by how much the worst of the points is not achievable at this state: 0 or less if all are."""
        J, drift, M, h = self.terms(q, dq)
        if name == "force":
            return outside(h + points @ J, self.torque)
        if name == "joint_acceleration":
            return max(outside(h + points @ M, window), outside(points, self.acceleration))
        if name == "velocity":
            return least_residual(J, points, self.speed, np.zeros((0, self.n)), np.zeros(0))
        return least_residual(
            J, points - drift, self.acceleration, np.vstack([M, -M]), np.r_[window[1] - h, h - window[0]]
        )

    def exact_set(self, name, q, dq, window):
        """Return unit rows H and d of the exact set, or None if it has no interior."""
        J, drift, M, h = self.terms(q, dq)
        if name == "velocity":
            return hull_rows(np.array(list(itertools.product(*self.speed.T))) @ J.T)
        if name == "force":
            return unit_rows(np.vstack([J.T, -J.T]), np.r_[self.torque[1] - h, h - self.torque[0]])
        H = np.vstack([M, -M, np.eye(self.n), -np.eye(self.n)])
        H, d = unit_rows(H, np.r_[window[1] - h, h - window[0], self.acceleration[1], -self.acceleration[0]])
        if name == "joint_acceleration":
            return H, d
        corners = vertices(H, d)
        return None if corners is None else hull_rows(corners @ J.T + drift)

    def exact_radius(self, name, q, dq, window):
        rows = self.exact_set(name, q, dq, window)
        return 0.0 if rows is None else max(rows[1].min(), 0.0)


def outside(values, limits):
    return max((values - limits[1]).max(), (limits[0] - values).max())


def unit_rows(H, d):
    norms = np.linalg.norm(H, axis=1)
    kept = (norms > 1e-13) & np.isfinite(d)
    return H[kept] / norms[kept, None], d[kept] / norms[kept]


def hull_rows(points):
    planes = ConvexHull(points).equations
    return planes[:, :-1], -planes[:, -1]


def vertices(H, d):
    """Return the vertices of a bounded polytope with unit rows, or None if it has no interior."""
    size = H.shape[1]
    best = linprog(-np.eye(size + 1)[-1], np.column_stack([H, np.ones(len(d))]), d, bounds=(None, None))
    if best.x is None or best.x[-1] < 1e-7:
        return None
    return HalfspaceIntersection(np.column_stack([H, -d]), best.x[:-1], qhull_options="Qx Q12").intersections


def least_residual(J, targets, box, A, b):
    """Return the greatest |J x - y| that the best x with A x <= b in the box leaves, from one LP for all targets."""
    from scipy import sparse

    count, (m, n) = len(targets), J.shape
    block = np.block([[J, -np.ones((m, 1))], [-J, -np.ones((m, 1))], [A, np.zeros((len(A), 1))]])
    limits = np.hstack([targets, -targets, np.tile(b, (count, 1))]).ravel()
    bounds = np.tile(np.vstack([box.T, [0, np.inf]]), (count, 1))
    best = linprog(np.tile(np.eye(n + 1)[-1], count), sparse.kron(sparse.eye(count), block), limits, bounds=bounds)
    return np.inf if best.x is None else best.x[n :: n + 1].max()


def extreme_points(polytope, random, reach=1e4):
    """Return every vertex in up to three dimensions, and otherwise those farthest along random directions."""
    size = polytope.H.shape[1]
    H, d = unit_rows(np.vstack([polytope.H, np.eye(size), -np.eye(size)]), np.r_[polytope.d, np.full(2 * size, reach)])
    corners = vertices(H, d) if size in (2, 3) else None
    if corners is not None:
        return corners
    found = [linprog(direction, H, d, bounds=(None, None)).x for direction in random.normal(size=(6, size))]
    return np.array([point for point in found if point is not None]).reshape(-1, size)


def corner_state(box, random):
    return [
        np.where(random.random(len(side.lower)) < 0.5, side.lower, side.upper) for side in (box.position, box.velocity)
    ]


def inner_state(box, random):
    return [random.uniform(side.lower, side.upper) for side in (box.position, box.velocity)]


def typical_states(oracle, lower, upper, count, seed=0):
    """Yield positions in the middle 80% of their range, velocities within half their limits, and the effort h."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        q, dq = lower + (upper - lower) * random.uniform(0.1, 0.9, oracle.n), random.uniform(*oracle.speed / 2)
        yield q, dq, oracle.terms(q, dq)[3]


def tightness(oracle, result, name, window, samples, random):
    """Return the published ball radius over the least exact one among sampled corner states, or NaN if that is 0."""
    exact = min(oracle.exact_radius(name, *corner_state(result.box, random), window) for _ in range(samples))
    return getattr(result, name).ball_radius / exact if exact > 0 else np.nan
