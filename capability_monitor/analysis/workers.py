"""Spreads boxes over local cores or a Dask cluster, and keeps each finished piece in a journal."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import multiprocessing
import os
import signal
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from pathlib import Path

import numpy as np

from capability_monitor.analysis.radius_bounds import Survey, radius_bounds
from capability_monitor.errors import CapabilityError, InputError, missing_extra
from capability_monitor.model.text import PathLike
from capability_monitor.sets.arrays import Array

Progress = Callable[[str], None]

JOURNAL_VERSION = 1
_PIECE = 256  # boxes: long enough to outweigh its passage to a worker, short enough to share the work out evenly
_IN_FLIGHT = 512


class Workers:
    """A context in which `bounds` can be called. A piece's answer does not depend on who works it out."""

    def __init__(self, survey: Survey, workers: int | None, scheduler: str | None, journal: PathLike | None) -> None:
        if workers is not None and workers not in range(1, 1025):
            raise InputError(f"workers is {workers}; give a whole number from 1 to 1024.")
        self._survey, self._stack = survey, contextlib.ExitStack()
        self._journal = self._stack.enter_context(contextlib.closing(_open_journal(journal))) if journal else None
        self._executor = self._stack.enter_context(_cluster(scheduler) if scheduler else _pool(workers))

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def bounds(self, lower: Array, upper: Array, progress: Callable[[int], None]) -> Array:
        """Return `radius_bounds` of these boxes. `progress` hears how many are done."""
        bounds, missing = np.zeros((len(lower), 2)), []
        for start in range(0, len(lower), _PIECE):
            piece = slice(start, start + _PIECE)
            key = hashlib.sha256(
                self._survey.fingerprint.encode() + lower[piece].tobytes() + upper[piece].tobytes()
            ).digest()
            if (
                kept := self._journal
                and self._journal.execute("SELECT bounds FROM pieces WHERE key = ?", [key]).fetchone()
            ):
                bounds[piece] = np.frombuffer(kept[0], "<f8").reshape(-1, 2)
            else:
                missing.append((piece, key))
        done = len(lower) - sum(len(lower[piece]) for piece, _ in missing)
        for piece, key, answer in self._answers(missing, lower, upper):
            bounds[piece], done = answer, done + len(answer)
            if self._journal:
                self._journal.execute(
                    "INSERT OR REPLACE INTO pieces VALUES (?, ?)", [key, answer.astype("<f8").tobytes()]
                )
            progress(done)
        return bounds

    def _answers(
        self, pieces: list[tuple[slice, bytes]], lower: Array, upper: Array
    ) -> Iterator[tuple[slice, bytes, Array]]:
        if self._executor is None or len(pieces) < 2:
            yield from ((piece, key, radius_bounds(self._survey, lower[piece], upper[piece])) for piece, key in pieces)
            return
        waiting, running = iter(pieces), dict[Future[Array], tuple[slice, bytes]]()
        try:
            while True:
                for piece, key in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                    running[self._executor.submit(radius_bounds, self._survey, lower[piece], upper[piece])] = piece, key
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield *running.pop(future), future.result()
        except BrokenExecutor:
            raise CapabilityError("A worker process died. Run this again: a journal keeps what was finished.") from None
        finally:
            for future in running:
                future.cancel()


def _open_journal(path: PathLike) -> sqlite3.Connection:
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        journal = sqlite3.connect(path, isolation_level=None)
        (version,), (tables,) = (
            journal.execute(query).fetchone() for query in ("PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
        )
        if version != JOURNAL_VERSION and (version or tables):
            raise InputError(
                f"{str(path)!r} is no journal of version {JOURNAL_VERSION}; upgrade, or choose another path."
            )
        journal.executescript(
            f"PRAGMA user_version = {JOURNAL_VERSION}; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            "CREATE TABLE IF NOT EXISTS pieces (key BLOB PRIMARY KEY, bounds BLOB)"
        )
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"Cannot use {str(path)!r} as a journal ({error}); choose another path.") from None
    return journal


@contextlib.contextmanager
def _pool(workers: int | None) -> Iterator[Executor | None]:
    """Fork, so that the workers inherit the machine code, and a user's script needs no `__main__` guard."""
    count = workers or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    if count == 1 or multiprocessing.current_process().daemon:
        yield None
    else:
        with ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _follow_parent, (os.getpid(),)) as pool:
            yield pool


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client  # noqa: PLC0415
    except ImportError:
        raise missing_extra("A scheduler", "Dask", "cluster") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}); start one, or check the address."
        ) from None
    with client:
        yield client.get_executor(pure=False)
