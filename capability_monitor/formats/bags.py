"""Opens ROS 1 and ROS 2 bags. Needs no ROS."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from capability_monitor.errors import CapabilityError, InputError
from capability_monitor.model.text import PathLike

_SUFFIXES = (".bag", ".mcap", ".db3")


def bag_at(path: PathLike) -> Path | None:
    """Return the bag that a path stands for, if it is one."""
    path = Path(path).expanduser()
    path = path.parent if path.name == "metadata.yaml" else path
    return path if path.is_dir() or path.suffix.lower() in _SUFFIXES else None


@contextlib.contextmanager
def opened_bag(path: Path) -> Iterator[Any]:
    """Yield a reader from rosbags."""
    try:
        from rosbags.highlevel import AnyReader  # noqa: PLC0415
        from rosbags.typesys import Stores, get_typestore  # noqa: PLC0415
    except ImportError:
        raise CapabilityError("Reading a bag needs rosbags: run `pip install rosbags`.") from None
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            yield reader
    except CapabilityError:
        raise
    except Exception as error:  # noqa: BLE001 - each storage format raises errors of its own on a damaged file
        raise InputError(f"Cannot read the bag {str(path)!r}: {error}. Check the path, or reindex the bag.") from None
