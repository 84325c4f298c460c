"""Tighter sets from a box cut into parts: what holds on every part holds on the whole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from capability_monitor.capabilities.evaluator import Evaluator
from capability_monitor.capabilities.result import SET_NAMES, Capabilities
from capability_monitor.enclosure.box import fill_box
from capability_monitor.sets.geometry import needed_rows
from capability_monitor.sets.polytope import Polytope

_CARTESIAN = SET_NAMES[:3]
_DROPPED_ROWS = 1 - 1e-9  # Qhull may drop a row that cuts by its own rounding; this shrinks past that


def refine(evaluator: Evaluator, whole: Capabilities, parts: int) -> Capabilities:
    """Proof step 16: cut the box into that many parts, always halving the part on which some set is smallest."""
    if parts == 1:
        return whole
    names = [name for name in _CARTESIAN if name not in evaluator.absent]
    leaves = [whole]
    for cut in range(parts - 1 if names else 0):
        name = names[cut % len(names)]
        worst = leaves.pop(int(np.argmin([_rank(leaf, name) for leaf in leaves])))
        position, velocity = worst.box.position, worst.box.velocity
        levers = evaluator.enclosure.margins.lever @ evaluator.coupling
        for half in position.bisect(int(np.argmax(position.rad * (levers + 0.1 * levers.max() + 1e-9)))):
            fill_box(half, velocity, evaluator.box)
            evaluator.enclose()
            leaves.append(evaluator.result(whole.status, whole.doubt))
    better = {}
    for name in names:
        joined, before = _intersection([getattr(leaf, name) for leaf in leaves]), getattr(whole, name)
        if joined is not None and joined.ball_radius > before.ball_radius:
            better[name] = joined
    reasons = {name: reason for name, reason in whole.reasons.items() if name not in better}
    ceilings = {name: min(leaf.radius_ceiling[name] for leaf in [whole, *leaves]) for name in SET_NAMES}
    return replace(whole, reasons=reasons, radius_ceiling=ceilings, **better)  # type: ignore[arg-type]


def _rank(leaf: Capabilities, name: str) -> float:
    """Order parts by their radius, and those without a ball by their size, largest first."""
    return getattr(leaf, name).ball_radius or -float(leaf.box.position.rad.sum())


def _intersection(polytopes: list[Polytope]) -> Polytope | None:
    """Return the common part, or None unless it holds a ball about the origin."""
    if min(polytope.ball_radius for polytope in polytopes) <= 0:
        return None
    H, d = np.vstack([polytope.H for polytope in polytopes]), np.concatenate([polytope.d for polytope in polytopes])
    kept = needed_rows(H, d) if H.shape[1] <= 3 else slice(None)
    return Polytope(H[kept], d[kept] * _DROPPED_ROWS)
