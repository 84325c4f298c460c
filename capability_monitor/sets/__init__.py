"""Intervals, polytopes, and the Ω and Σ sets of interval linear systems. Nothing here knows a robot.

Theorems are numbered as in Pickard, Padois, Hladík and Daney, arXiv 2104.00279.
"""

from capability_monitor.sets.ellipsoids import Ellipsoid
from capability_monitor.sets.image import image_contains, image_scale, image_set
from capability_monitor.sets.interval import Interval
from capability_monitor.sets.linear import SingularError, inverse, solve
from capability_monitor.sets.polytope import Ball, Cube, Polytope
from capability_monitor.sets.tolerance import ToleranceSet, tolerance_set
from capability_monitor.sets.zonotopes import minkowski_sum, zonotope

__all__ = [
    "Ball",
    "Cube",
    "Ellipsoid",
    "Interval",
    "Polytope",
    "SingularError",
    "ToleranceSet",
    "image_contains",
    "image_scale",
    "image_set",
    "inverse",
    "minkowski_sum",
    "solve",
    "tolerance_set",
    "zonotope",
]
