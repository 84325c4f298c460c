"""Arrays of closed intervals, with outward rounding."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from capability_monitor.errors import InputError
from capability_monitor.sets.arrays import EPSILON, Array, ArrayLike, as_floats, read_only

# numpy's sine and cosine are within 4 units in the last place on every platform that it documents.
_TRIG_ERROR = 8 * EPSILON


def _down(x: Array) -> Array:
    return np.nextafter(x, -np.inf)


def _up(x: Array) -> Array:
    return np.nextafter(x, np.inf)


class Interval:
    """The set {x : lower <= x <= upper}, entry by entry. Immutable.

    Every operation is an outer bound: its result holds the exact result for all members of the operands.
    A plain array stands for the interval of zero width. Ends may be infinite.
    """

    __slots__ = ("_lower", "_upper")
    __array_ufunc__ = None  # `array + interval` must reach our reflected operators
    _lower: Array
    _upper: Array

    def __init__(self, lower: ArrayLike, upper: ArrayLike | None = None) -> None:
        low = as_floats("The lower bound", lower)
        high = low if upper is None else as_floats("The upper bound", upper)
        if low.shape != high.shape:
            if low.ndim and high.ndim:
                raise InputError(f"The bounds have shapes {low.shape} and {high.shape}; give them the same shape.")
            low, high = (np.array(end) for end in np.broadcast_arrays(low, high))
        if not (low <= high).all():
            if np.isnan(low).any() or np.isnan(high).any():
                raise InputError("An interval bound is NaN; give numbers, or an infinity for no bound.")
            at = tuple(int(i) for i in np.argwhere(low > high)[0])
            raise InputError(f"The lower bound {low[at]} is above the upper bound {high[at]} at {at}; swap them.")
        self._lower, self._upper = read_only(low), read_only(high)

    @classmethod
    def around(cls, center: ArrayLike, radius: ArrayLike) -> Interval:
        """Return center ± radius. Where the radius is 0 nothing is rounded, so a point stays a point."""
        middle, spread = as_interval(center), as_floats("The radius", radius)
        wide, exact = middle + cls(-spread, spread), spread == 0
        return unchecked(np.where(exact, middle.lower, wide.lower), np.where(exact, middle.upper, wide.upper))

    @property
    def lower(self) -> Array:
        """The least member."""
        return self._lower

    @property
    def upper(self) -> Array:
        """The greatest member."""
        return self._upper

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of either bound."""
        return tuple(self._lower.shape)

    @property
    def mid(self) -> Array:
        """The midpoint, rounded to nearest, and 0 for the whole line."""
        with np.errstate(invalid="ignore"):
            middle = self._lower / 2 + self._upper / 2
        return np.clip(np.where(np.isnan(middle), 0.0, middle), self._lower, self._upper)

    @property
    def rad(self) -> Array:
        """The radius, rounded up so that mid ± rad holds the interval."""
        middle = np.nan_to_num(self.mid)
        radius = np.maximum(middle - self._lower, self._upper - middle)
        return np.where(radius > 0, _up(radius), 0.0)

    @property
    def mag(self) -> Array:
        """The greatest absolute value."""
        return np.maximum(-self._lower, self._upper)

    @property
    def mig(self) -> Array:
        """The least absolute value."""
        return np.maximum(np.maximum(self._lower, -self._upper), 0.0)

    @property
    def T(self) -> Interval:
        """The transpose."""
        return unchecked(self._lower.T, self._upper.T)

    def contains(self, other: Interval | ArrayLike) -> bool:
        """Say whether every entry of a point, or of an interval, lies inside."""
        inner = self._match(other)
        return bool(((self._lower <= inner.lower) & (inner.upper <= self._upper)).all())

    def intersection(self, other: Interval | ArrayLike) -> Interval:
        """Return the common part. Disjoint intervals raise `InputError`: ask `overlaps` first."""
        if not self.overlaps(other):
            raise InputError("The intervals have no common point; test with overlaps() first.")
        box = as_interval(other)
        return unchecked(np.maximum(self._lower, box.lower), np.minimum(self._upper, box.upper))

    def overlaps(self, other: Interval | ArrayLike) -> bool:
        """Say whether there is a common point."""
        box = self._match(other)
        return bool(((self._lower <= box.upper) & (box.lower <= self._upper)).all())

    def bisect(self, index: int | None = None) -> tuple[Interval, Interval]:
        """Return the two halves, cut at one entry of the flattened array: by default the widest."""
        at = int(np.argmax(self.rad)) if index is None else index
        lower, upper = self._lower.copy(), self._upper.copy()
        lower.flat[at] = upper.flat[at] = np.ravel(self.mid)[at]
        return unchecked(self._lower, upper), unchecked(lower, self._upper)

    def sum(self, axis: int | None = None) -> Interval:
        """Return the sum of the entries, along one axis or all."""
        terms = self._lower.size if axis is None else self._lower.shape[axis]
        lower, upper = (np.abs(end).sum(axis) * (terms * EPSILON) for end in (self._lower, self._upper))
        return _outward(self._lower.sum(axis) - lower, self._upper.sum(axis) + upper)

    def norm(self, order: float = 2, axis: int | None = None) -> Interval:
        """Return the range of the 1-, 2- or infinity-norm of the entries, along one axis or all."""
        if order == math.inf:
            return unchecked(self.mig.max(axis), self.mag.max(axis))
        if order == 1:
            return abs(abs(self).sum(axis))
        if order == 2:
            return (self**2).sum(axis)._not_negative().sqrt()
        raise InputError(f"The norm's order is {order!r}; use 1, 2 or math.inf.")

    def sqrt(self) -> Interval:
        """Return the square root."""
        if (self._lower < 0).any():
            raise InputError("The interval reaches below zero, so it has no square root; cut it at zero first.")
        return _outward(np.sqrt(self._lower), np.sqrt(self._upper))._not_negative()

    def sin(self) -> Interval:
        """Return the sine."""
        return self._wave(np.sin, crest=math.pi / 2)

    def cos(self) -> Interval:
        """Return the cosine."""
        return self._wave(np.cos, crest=0.0)

    def _wave(self, function: Any, crest: float) -> Interval:
        def reaches(angle: float) -> Array:
            turns = (self - angle) / (2 * math.pi)
            slack = 4 * EPSILON * (1 + turns.mag)  # π is rounded: a near miss counts as a hit
            return ~(np.floor(turns.upper + slack) < turns.lower - slack)

        with np.errstate(invalid="ignore"):
            first, second = function(self._lower), function(self._upper)
            lower = np.where(reaches(crest + math.pi), -1.0, np.minimum(first, second) - _TRIG_ERROR)
            upper = np.where(reaches(crest), 1.0, np.maximum(first, second) + _TRIG_ERROR)
        return unchecked(np.maximum(lower, -1.0), np.minimum(upper, 1.0))

    def _not_negative(self) -> Interval:
        return unchecked(np.maximum(self._lower, 0.0), self._upper)

    def _match(self, other: Interval | ArrayLike) -> Interval:
        operand = as_interval(other)
        if operand.shape != self.shape:
            try:
                np.broadcast_shapes(self.shape, operand.shape)
            except ValueError:
                raise InputError(f"Shapes {self.shape} and {operand.shape} do not match; reshape one.") from None
        return operand

    def __neg__(self) -> Interval:
        return unchecked(-self._upper, -self._lower)

    def __abs__(self) -> Interval:
        return unchecked(self.mig, self.mag)

    def __add__(self, other: Interval | ArrayLike) -> Interval:
        term = self._match(other)
        return _outward(self._lower + term.lower, self._upper + term.upper)

    __radd__ = __add__

    def __sub__(self, other: Interval | ArrayLike) -> Interval:
        return self + -as_interval(other)

    def __rsub__(self, other: ArrayLike) -> Interval:
        return -self + other

    def __mul__(self, other: Interval | ArrayLike) -> Interval:
        return self._over_ends(np.multiply, self._match(other))

    __rmul__ = __mul__

    def __truediv__(self, other: Interval | ArrayLike) -> Interval:
        """Divide. Where the divisor holds zero, the result is the whole line."""
        divisor = self._match(other)
        ratio, pole = self._over_ends(np.divide, divisor), divisor.mig == 0
        return unchecked(np.where(pole, -np.inf, ratio.lower), np.where(pole, np.inf, ratio.upper))

    def __rtruediv__(self, other: ArrayLike) -> Interval:
        return as_interval(other) / self

    def _over_ends(self, operation: Any, other: Interval) -> Interval:
        with np.errstate(all="ignore"):
            ends = np.array([operation(a, b) for a in (self._lower, self._upper) for b in (other.lower, other.upper)])
        ends[np.isnan(ends)] = 0.0  # 0·∞ and ∞/∞: the other ends carry the true range
        return _outward(ends.min(0), ends.max(0))

    def __pow__(self, exponent: int) -> Interval:
        if exponent != int(exponent):
            raise InputError(f"The exponent {exponent!r} is not whole; use a whole number, or sqrt().")
        if exponent < 0:
            return 1.0 / self**-exponent
        base = self if exponent % 2 else abs(self)
        ends, power = unchecked(np.array([base.lower, base.upper]), np.array([base.lower, base.upper])), Interval(1.0)
        for bit in f"{int(exponent):b}":  # the power rises with the base, so each end is raised by itself
            power = power * power * (ends if bit == "1" else np.ones(ends.shape))
        result = unchecked(power.lower[0], power.upper[1])
        return result if exponent % 2 else result._not_negative()

    def __matmul__(self, other: Interval | ArrayLike) -> Interval:
        right = as_interval(other)
        if not self.shape or len(right.shape) not in (1, 2) or self.shape[-1] != right.shape[0]:
            raise InputError(f"Shapes {self.shape} and {right.shape} do not chain; match the inner sizes.")
        return (self * right).sum(-1) if len(right.shape) == 1 else (self[..., None] * right).sum(-2)

    def __rmatmul__(self, other: ArrayLike) -> Interval:
        return as_interval(other) @ self

    def __getitem__(self, index: Any) -> Interval:
        return unchecked(self._lower[index], self._upper[index])

    def __len__(self) -> int:
        return len(self._lower)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Interval):
            return NotImplemented
        return np.array_equal(self._lower, other.lower) and np.array_equal(self._upper, other.upper)

    def __reduce__(self) -> tuple[Any, ...]:
        return Interval, (self._lower, self._upper)

    def __repr__(self) -> str:
        return f"Interval({self._lower!r}, {self._upper!r})"


def unchecked(lower: Array, upper: Array) -> Interval:
    """Wrap bounds that are known to be ordered, and that nobody will write to."""
    interval = object.__new__(Interval)
    interval._lower, interval._upper = read_only(np.asarray(lower)), read_only(np.asarray(upper))
    return interval


def _outward(lower: Array, upper: Array) -> Interval:
    # An overflow can leave ∞ - ∞, where nothing is known.
    return unchecked(np.fmax(_down(lower), -np.inf), np.fmin(_up(upper), np.inf))


def as_interval(value: Interval | ArrayLike) -> Interval:
    """Return the interval itself, or the interval of zero width at a plain array."""
    return value if isinstance(value, Interval) else Interval(value)


def as_bounded(name: str, value: Interval | ArrayLike, dimensions: int) -> Interval:
    """Return a finite interval vector or matrix with at least one entry."""
    interval = as_interval(value)
    if len(interval.shape) != dimensions or 0 in interval.shape:
        raise InputError(f"{name} has shape {interval.shape}; give a {('vector', 'matrix')[dimensions - 1]}.")
    if not np.isfinite(interval.mag).all():
        raise InputError(f"{name} has an infinite bound; give finite ones.")
    return interval
