"""Reading the text files that users write, however they were saved."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path
from typing import Any

import yaml

from capability_monitor.errors import InputError, SizeLimitError

PathLike = str | os.PathLike[str]

MAX_BYTES = 16 * 2**20
MAX_YAML_DEPTH = 32

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """Return the encoding of a file, from its first bytes. What is not Unicode is read as declared, or as Latin-1."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", start, re.IGNORECASE)
        try:
            return codecs.lookup(declared[1].decode()).name if declared else "latin-1"
        except LookupError:
            return "latin-1"
    return "utf-8"


def read_text(path: PathLike) -> str:
    """Return a file's text, with plain line ends. Files over 16 MiB are refused."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r:.200}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise SizeLimitError(f"{str(path)!r} is over the limit of {MAX_BYTES >> 20} MiB; cut it down.")
    return re.sub(r"\r+\n?", "\n", data.decode(encoding_of(data), errors="replace")).rstrip("\x1a")


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Safe YAML, with the tags and number forms that ROS files use."""


_Loader.add_constructor("!degrees", lambda loader, node: float(loader.construct_scalar(node)) * 0.017453292519943295)
_Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+]?[\d.]*\d\.?[eE][-+]?\d+$"), "-+0123456789.")


def read_yaml(path: PathLike) -> dict[str, Any]:
    """Return the mapping in a YAML or JSON file."""
    content, *others = read_documents(path) or [None]
    if others:
        raise InputError(f"{str(path)!r} has {1 + len(others)} documents, parted by '---'; join them into one.")
    if not isinstance(content, dict):
        raise InputError(f"{str(path)!r} holds no YAML mapping; write 'name: value' lines.")
    return content


def read_documents(path: PathLike) -> list[Any]:
    """Return the documents of a YAML or JSON file, other than empty ones."""
    text = re.sub("[\x80-\x9f]", "\ufffd", read_text(path)).replace("\xa0", " ")  # other code pages, and pasted spaces
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_YAML_DEPTH:
                raise SizeLimitError(f"{str(path)!r} nests deeper than {MAX_YAML_DEPTH} levels; flatten it.")
        return [document for document in yaml.load_all(text, _Loader) if document is not None]
    except SizeLimitError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{str(path)!r} is not valid YAML; mend it: {' '.join(str(error).split())}") from None


def parse_yaml_value(text: str) -> Any:
    """Return the number, switch or list that a short text stands for, and otherwise the text itself."""
    try:
        return yaml.load(text, _Loader) if text.count("[") + text.count("{") < MAX_YAML_DEPTH else text
    except (yaml.YAMLError, ValueError):
        return text


def printable(text: object) -> str:
    """Return text that is safe on a terminal: control characters in users' names are shown, not obeyed."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))
