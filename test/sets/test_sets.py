"""Ω, Σ and polytopes, held against brute force over the vertices of the intervals."""

import itertools

import numpy as np
import pytest
from oracle import least_residual, linprog

from capability_monitor import InputError, Interval, Polytope, SizeLimitError
from capability_monitor.sets import Cube, image_contains, image_scale, image_set, minkowski_sum, tolerance_set, zonotope


def corners(box):
    return np.array(list(itertools.product(*zip(box.lower.flat, box.upper.flat, strict=True)))).reshape(-1, *box.shape)


def support(polytope, direction):
    return -linprog(-direction, polytope.H, polytope.d, bounds=(None, None)).fun


def system(random, rows, columns, width):
    x = Interval.around(random.normal(size=columns) * 0.3, random.uniform(0.5, 2, columns))
    return Interval.around(random.normal(size=(rows, columns)), width * random.random((rows, columns))), x


GENERATORS = {
    "generic": [[1, 0.3, -2, 0.5], [0.2, 1, 0.4, -1], [0, 0.7, 1, 2]],
    "parallel": [[1, 2, 0, 0, -1], [0, 0, 1, 0, 0], [1, 2, 0, 1, -1]],
    "zero": [[1, 0, 0, 1], [0, 0, 1, 1]],
    "flat": [[1, 0, 1], [0, 1, 1], [1, 1, 2]],
    "line": [[1, 2], [2, 4], [3, 6]],
    "point": [[0, 0], [0, 0]],
    "tall": np.sin(np.arange(21).reshape(7, 3) ** 2),
}


@pytest.mark.parametrize("method", ["hyperplanes", "vertices"])
@pytest.mark.parametrize("kind", GENERATORS)
def test_zonotopes_are_exact(kind, method, random):
    A = np.array(GENERATORS[kind], dtype=float)[: 6 if method == "vertices" else 7]
    for center in (0, 1):
        x = Interval.around(center * random.normal(size=A.shape[1]), random.uniform(0.5, 2, A.shape[1]))
        polytope, images = zonotope(A, x, method), corners(x) @ A.T
        for direction in random.normal(size=(10, len(A))):
            assert support(polytope, direction) == pytest.approx((images @ direction).max(), abs=1e-7)
            assert (polytope.vertices @ direction).max() == pytest.approx((images @ direction).max(), abs=1e-7)


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (2, 4), (3, 4)])
def test_image_sets_are_inside_omega_and_hold_theorem_5(shape, random):
    filled = 0
    for _ in range(12):
        A, x = system(random, *shape, 0.08)
        best, scaled = image_set(A, x), image_set(A, x, method="scaled")
        assert all(best.contains(vertex, 1e-9) for vertex in scaled.vertices)
        assert scaled.is_empty == (image_scale(A, x) < 0)
        filled += not best.is_empty
        for vertex in best.vertices[:6]:
            assert image_contains(A, x, vertex)
        for _ in range(0 if best.is_empty else 5):
            one = np.where(random.random(shape) < 0.5, A.lower, A.upper)
            assert (
                least_residual(one, best.vertices, np.array([x.lower, x.upper]), np.zeros((0, shape[1])), np.zeros(0))
                < 1e-7
            )
    assert filled > 6


def test_theorem_3_is_exact(random):
    A, x = system(random, 2, 3, 0.3)
    angles = np.linspace(0, 2 * np.pi, 20_000)
    u = np.column_stack([np.cos(angles), np.sin(angles)])
    slopes = u @ corners(A)  # a column's share of the support is least at an extreme slope, or at the one nearest 0
    slopes = np.array([slopes.min(0), slopes.max(0), np.clip(0, slopes.min(0), slopes.max(0))])
    least = np.maximum(slopes * x.lower, slopes * x.upper).min(0).sum(1)
    verdicts = [(image_contains(A, x, y), (u @ y <= least).all()) for y in random.normal(size=(80, 2))]
    assert set(verdicts) == {(True, True), (False, False)}


def test_minkowski_sums_add_supports(random):
    first, second = (zonotope(random.normal(size=(3, k)), Interval(np.zeros(k), np.ones(k))) for k in (4, 2))
    for direction in random.normal(size=(10, 3)):
        assert support(minkowski_sum(first, second), direction) == pytest.approx(
            support(first, direction) + support(second, direction)
        )


@pytest.mark.parametrize("width", [0, 0.2])
@pytest.mark.parametrize("shape", [(2, 2), (4, 2), (3, 3)])
def test_tolerance_sets_are_exact(shape, width, random):
    A, b = system(random, *shape, width)[0], Interval(-random.uniform(1, 2, shape[0]), random.uniform(1, 3, shape[0]))
    sigma, matrices, verdicts = tolerance_set(A, b), corners(A), set()
    lifted, plain = (
        sigma.lifted(),
        Polytope(
            np.vstack([*matrices, *-matrices]), np.r_[np.tile(b.upper, len(matrices)), -np.tile(b.lower, len(matrices))]
        ),
    )
    for x in random.normal(size=(60, shape[1])):
        verdicts.add(
            (
                sigma.contains(x),
                lifted.contains(np.r_[x.clip(0), (-x).clip(0)]),
                (sigma.H @ x <= sigma.d).all(),
                b.contains(matrices @ x),
            )
        )
    assert verdicts == {(True,) * 4, (False,) * 4}
    center = np.full(shape[1], 0.1)
    for order, largest in ((1, sigma.largest_cube), (2, sigma.largest_ball)):
        norms = np.linalg.norm(plain.H, order, axis=1)
        free = -linprog(-np.eye(shape[1] + 1)[-1], np.c_[plain.H, norms], plain.d, bounds=(None, None)).fun
        assert largest().radius == pytest.approx(free)
        assert largest(center).radius == pytest.approx(((plain.d - plain.H @ center) / norms).min())
        for shape_found in (largest(), largest(exact=False), largest(center, exact=False)):
            assert 0 < shape_found.radius <= ((plain.d - plain.H @ shape_found.center) / norms).min()
    grown = sigma.inflate(Cube(center, 0.0), 0.01)
    assert sigma.largest_cube(center).radius - 0.01 <= grown.radius <= sigma.largest_cube(center).radius


def test_wide_tolerance_sets_need_no_rows(random):
    A, b, center = system(random, 3, 10, 0.1)[0], Interval(-np.ones(3), np.ones(3)), np.full(10, 0.02)
    sigma = tolerance_set(A, b)
    assert sigma.largest_cube(center).radius == pytest.approx(Polytope(sigma.H, sigma.d).largest_cube(center).radius)
    huge = tolerance_set(system(random, 3, 40, 0.1)[0], b)
    assert huge.largest_cube().radius + 1e-12 >= huge.cube_radius > 0
    with pytest.raises(SizeLimitError, match="exact=False"):
        huge.largest_ball()


def test_fewer_rows_than_columns_is_unbounded():
    slab = tolerance_set([[3.0, 4.0]], Interval([-5], [5]))
    assert not slab.is_bounded
    assert slab.contains([4e6, -3e6])
    assert (slab.ball_radius, slab.volume) == (pytest.approx(1), np.inf)
    assert tolerance_set([[0.0, 0.0]], Interval([-1], [1])).largest_ball().radius == np.inf


def test_a_cube_has_its_mesh():
    cube = tolerance_set(np.eye(3), Interval([1, 1, 1], [3, 3, 3]))
    a, b, c = (cube.vertices[cube.faces] - 2).swapaxes(0, 1)
    assert (len(cube.vertices), len(cube.edges), cube.ball_radius) == (8, 12, 0)
    assert (np.cross(a, b) * c).sum() / 6 == pytest.approx(8) == cube.volume
    assert cube.largest_ball().center == pytest.approx([2, 2, 2])
    assert cube.largest_ball([0, 0, 0]).is_empty


def test_empty_and_flat_are_ordinary():
    empty, flat = Polytope([[1.0], [-1.0]], [0.0, -1.0]), tolerance_set(np.eye(3), Interval([-1, -1, 0], [1, 1, 0]))
    assert (empty.is_empty, len(empty.vertices), empty.volume, empty.largest_cube().is_empty) == (True, 0, 0, True)
    assert (flat.is_empty, len(flat.vertices), len(flat.faces), flat.volume, flat.largest_ball().radius) == (
        False,
        4,
        2,
        0,
        0,
    )
    assert not flat.contains([0, 0, 1e-9])


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        (lambda: image_set(np.eye(2), Interval(np.zeros(3))), InputError),
        (lambda: image_set([[np.nan]], [1.0]), InputError),
        (lambda: image_set(np.eye(2), np.ones(2), method="sclaed"), InputError),
        (lambda: tolerance_set(np.eye(2), np.ones(3)), InputError),
        (lambda: Polytope(np.eye(2), np.ones(2)).contains([1, 2, 3]), InputError),
        (lambda: zonotope(np.ones((3, 20)), np.ones(20), "vertices"), SizeLimitError),
        (
            lambda: image_set(np.sin(np.arange(600).reshape(10, 60) ** 2), Interval.around(np.zeros(60), 1)),
            SizeLimitError,
        ),
        (lambda: image_contains(Interval.around(np.eye(20), 0.1), np.ones(20), np.ones(20)), SizeLimitError),
    ],
)
def test_mistakes_get_an_error(mistake, error):
    with pytest.raises(error):
        mistake()
