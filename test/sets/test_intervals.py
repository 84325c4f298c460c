"""Interval arithmetic, held against mpmath."""

import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capability_monitor import InputError, Interval
from capability_monitor.sets import SingularError, inverse, solve

mpmath = pytest.importorskip("mpmath")
mpmath.mp.prec = 2300  # a sum or a product of doubles is then exact

numbers = st.floats(-1e6, 1e6) | st.floats(-7, 7)


@st.composite
def members(draw):
    """Draw an interval, and a number in it."""
    three = sorted(draw(st.tuples(numbers, numbers, numbers)))
    return Interval(three[0], three[2]), mpmath.mpf(draw(st.sampled_from(three)))


def holds(interval, exact):
    exact = np.reshape(np.array(exact.tolist() if hasattr(exact, "tolist") else exact, dtype=object), interval.shape)
    return all(
        float(low) <= x <= float(high)
        for low, x, high in zip(interval.lower.flat, exact.flat, interval.upper.flat, strict=True)
    )


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@given(members(), members())
def test_the_four_operations(operation, first, second):
    if operation is operator.truediv and second[0].mig < 1e-100:
        second = second[0] + 2e6, second[1] + 2e6
    assert holds(operation(first[0], second[0]), operation(first[1], second[1]))


@given(members(), st.integers(0, 7))
def test_powers_and_waves(member, exponent):
    interval, x = member
    assert holds(interval**exponent, x**exponent)
    assert holds(interval.sin(), mpmath.sin(x))
    assert holds(interval.cos(), mpmath.cos(x))
    assert holds(abs(interval).sqrt(), mpmath.sqrt(abs(x)))
    assert float(interval.mig) <= abs(x) <= float(interval.mag)
    assert abs(x - float(interval.mid)) <= float(interval.rad)


def test_results_are_rounded_outward_and_no_more():
    third = Interval(1.0) / 3
    assert float(third.lower) < mpmath.mpf(1) / 3 < float(third.upper) < float(third.lower) + 3e-16
    assert Interval(1.0, 2.0).sin().upper == 1
    assert Interval(1.0, 1.5).sin().upper == pytest.approx(np.sin(1.5))
    assert (Interval(-1.0, 2.0) ** 2).lower == 0
    assert (Interval.around([0.1, 0.1], [0, 1e-30]).rad > 0).tolist() == [False, True]


@pytest.mark.parametrize("width", [0, 0.01])
def test_products_norms_and_solves(width, random):
    for _ in range(20):
        middle, target = random.normal(size=(4, 4)) + 5 * np.eye(4), random.normal(size=4)
        A, b = Interval.around(middle, width), Interval.around(target, width)
        one, other = (mpmath.matrix(np.where(random.random(x.shape) < 0.5, x.lower, x.upper).tolist()) for x in (A, b))
        assert holds(A @ b, one * other)
        assert holds(solve(A, b), mpmath.lu_solve(one, other))
        assert holds(inverse(A), one**-1)
        assert solve(A, b).rad.max() < 1e-12 + 3 * width
        for order, exact in ((1, 1), (2, 2), (np.inf, mpmath.inf)):
            assert holds(b.norm(order), mpmath.norm(other, exact))


def test_halves_and_intersections():
    whole = Interval([0, 0], [1, 4])
    left, right = whole.bisect()
    assert (left, right) == (Interval([0, 0], [1, 2]), Interval([0, 2], [1, 4]))
    assert left.intersection(right) == Interval([0, 2], [1, 2])


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Interval(1, 0),
        lambda: Interval(np.nan, 1),
        lambda: Interval([0, 0], [1, 1, 1]),
        lambda: Interval("a", "b"),
        lambda: Interval([0, 0]) + Interval([0, 0, 0]),
        lambda: Interval(np.eye(2)) @ np.ones(3),
        lambda: Interval(0, 1).intersection(Interval(2, 3)),
    ],
)
def test_mistakes_get_an_error(mistake):
    with pytest.raises(InputError):
        mistake()


def test_a_matrix_that_may_be_singular_is_refused():
    with pytest.raises(SingularError):
        inverse(Interval.around(np.eye(2), 0.6))
