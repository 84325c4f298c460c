"""The primitives that exist twice, and the records, mean the same plain and compiled."""

from __future__ import annotations

import numpy as np
import pytest

from capability_monitor.kernels import lanes
from capability_monitor.kernels.backends import Runner
from capability_monitor.kernels.records import Range, Record, range_over

TWINS = [(plain, loops) for plain, loops in lanes.KERNELS if plain is not loops]
ARGUMENTS = {  # shapes of random arrays, and other values
    "apply": [(6, 4), (4,), (5,)],
    "apply_transposed": [(6, 4), (5,), (4,)],
    "add_scaled": [(5,), 0.3, (7,)],
    "assign": [(5,), 0.3, (7,)],
    "fill_turns": [(5,), (5,), (5,)],
    "inner": [(5,), (5,)],
    "load_along": [(3,), (2, 3, 4, 8), 1, 2],
    "load_times": [(2, 3, 4, 8), 1, 2, (4,)],
    "load_mix": [(3,), (2, 3, 8), 1],
    "argmax": [(6,), np.arange(9) % 2 == 0],
    "list_above": [(9,), 0.1, np.zeros(10, dtype=int)],
}


@pytest.mark.parametrize(("plain", "loops"), TWINS, ids=[plain.__name__ for plain, _ in TWINS])
def test_twins_agree(plain, loops):
    assert plain.__module__ == lanes.__name__
    for seed in range(20):
        outcomes = []
        for function in (plain, loops):
            random = np.random.default_rng(seed)
            given = [random.normal(size=a) if type(a) is tuple else np.copy(a)[()] for a in ARGUMENTS[plain.__name__]]
            result = function(*given)
            if plain is lanes.list_above:  # what follows the list is scratch
                given[-1] = given[-1][:result]
            outcomes.append(np.concatenate([np.ravel(each) for each in (*given, 0 if result is None else result)]))
        assert np.allclose(*outcomes, rtol=0, atol=1e-14)


class Tally(Record):
    count: int
    total: float
    values: Range


def add_up(out):
    for j in range(out.values.ends.shape[1]):
        out.count += 1
        out.total += out.values.upper[j]
        out.values.ends[0, j] = -1.0


def test_a_record_is_shared_with_a_kernel(backend):
    tally = Tally(count=2, values=range_over(np.arange(6.0).reshape(2, 3)))
    Runner(backend)[add_up](tally)
    assert (tally.count, tally.total, tally.values.lower.tolist()) == (5, 12.0, [-1, -1, -1])
    with pytest.raises(AttributeError, match="in place"):
        tally.values = None
