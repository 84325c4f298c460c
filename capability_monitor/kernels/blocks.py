"""Storage in the layout that lanes.py describes. A width of None means one block, as wide as it must be."""

from __future__ import annotations

import numpy as np

from capability_monitor.sets.arrays import Array

_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> Array:
    """Return zeros that start on a cache line, so that no load of lanes straddles two."""
    size = int(np.prod(shape))
    spare = np.zeros(size + _CACHE_LINE // 8)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)


def in_blocks(values: Array, width: int | None) -> Array:
    """Return (count, ...) values in the layout (blocks, ..., width), repeated to fill a block. None means one block."""
    width = width or len(values)
    padded = np.resize(values, (-(-len(values) // width) * width, *values.shape[1:]))
    blocked = np.moveaxis(padded.reshape(len(padded) // width, width, *values.shape[1:]), 1, -1)
    out = aligned_zeros(*blocked.shape)
    out[...] = blocked
    return out


def zero_blocks(count: int, width: int | None, *shape: int) -> Array:
    """Return zeros of shape (blocks, *shape, width), with at least `count` lanes."""
    return in_blocks(np.zeros((count, *shape)), width)
