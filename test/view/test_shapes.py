"""The sets' pictures."""

import numpy as np
import pytest

from capability_monitor import Interval, Polytope
from capability_monitor.sets import tolerance_set, zonotope
from capability_monitor.view.shapes import shape_of

XYZ = ("x", "y", "z")


def volume_of(shape):
    return np.linalg.det(shape.triangles.reshape(-1, 3, 3)).sum() / 6


@pytest.mark.parametrize("task", [XYZ, ("y", "x", "z")])
@pytest.mark.parametrize("center", [0, 3])
def test_solids_are_closed_and_wound_outward(task, center, random):
    A = random.normal(size=(3, 5))
    solid = zonotope(A, Interval.around(np.full(5, center), 1))
    shape = shape_of("velocity", solid, task, 0.01, 10)
    assert volume_of(shape) == pytest.approx(solid.volume * 1e-6)
    assert len(shape.lines) == 2 * len(solid.edges)
    assert shape.label == f"velocity {solid.ball_radius:.3g} m/s"


def test_unbounded_sets_are_clipped_and_marked():
    shape = shape_of("force", tolerance_set([[1.0, 0, 0]], Interval([-10], [10])), XYZ, 0.01, 0.5)
    assert (shape.label, volume_of(shape)) == ("force 10 N (unbounded, clipped)", pytest.approx(0.2))


def test_flat_sets_are_flat_and_two_sided():
    shape = shape_of("velocity", zonotope(np.eye(2), Interval([-1, -2], [1, 2])), ("x", "z"), 0.1, 1)
    assert np.allclose(np.ptp(shape.triangles, axis=0), [0.2, 0, 0.4])
    assert (len(shape.triangles), shape.ball[1]) == (12, 0)


def test_six_rows_show_their_linear_section_and_empty_sets_nothing():
    box = zonotope(np.diag([1.0, 1, 1, 9, 9, 9]), Interval.around(np.zeros(6), 1))
    assert volume_of(shape_of("velocity", box, (*XYZ, "rx", "ry", "rz"), 1, 5)) == pytest.approx(8)
    empty = shape_of("force", Polytope.empty(3), XYZ, 1, 1)
    assert (len(empty.triangles), len(empty.lines), empty.ball.any(), empty.label) == (0, 0, False, "force: empty")
