"""The one family of errors that this package raises, and its warning."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class CapabilityError(Exception):
    """Base of every error raised here. The message names the cause and the remedy."""


class InputError(CapabilityError, ValueError):
    """An argument, a file or a setting cannot be used as given."""


class SizeLimitError(InputError):
    """The input is past a stated limit, and was refused before any long work."""


class MissingJointsError(InputError):
    """A recording or a trajectory is not of this robot."""


class ModelWarning(UserWarning):
    """The robot's description is usable, but something in it is missing or suspect."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Return the error for a misspelt name: it offers the nearest valid one, and lists the rest."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return InputError(f"Unknown {kind} {name!r}.{hint} Valid names: {listed}.")


def missing_extra(purpose: str, package: str, extra: str) -> CapabilityError:
    """Return the error for an optional dependency that is not installed."""
    return CapabilityError(
        f"{purpose} needs {package}: run `pip install '.[{extra}]'` in this package's source folder."
    )
