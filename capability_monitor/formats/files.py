"""Writing results so that a crash leaves the old file or the new one, and reading them back."""

from __future__ import annotations

import contextlib
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from capability_monitor.errors import InputError
from capability_monitor.model.text import PathLike
from capability_monitor.sets.arrays import Array

FORMAT_VERSION = 1


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path to write to. It takes the place of `path` only once it is whole, and on the disk."""
    target = Path(path).expanduser()
    draft = target.with_name(f".{target.stem}.{os.getpid()}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {str(path)!r}: {error.strerror}. Choose another place.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def save_arrays(path: PathLike, kind: str, facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write a NumPy archive, with a JSON text named `header` beside the arrays."""
    header = json.dumps({"format": f"capability_monitor.{kind}", "version": FORMAT_VERSION, **facts})
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, header=np.array(header), **arrays)


def load_arrays(path: PathLike, kind: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the facts and the arrays of such an archive."""
    try:
        with np.load(Path(path).expanduser(), allow_pickle=False) as archive:
            arrays = dict(archive)
        facts = json.loads(str(arrays.pop("header")))
        is_ours, version = facts.pop("format") == f"capability_monitor.{kind}", facts.pop("version")
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{str(path)!r} is not a saved {kind} ({error}); check the path.") from None
    if not is_ours:
        raise InputError(f"{str(path)!r} is not a saved {kind}; check the path.")
    if version != FORMAT_VERSION:
        raise InputError(f"{str(path)!r} has format version {version}, not {FORMAT_VERSION}; upgrade this package.")
    return facts, arrays
