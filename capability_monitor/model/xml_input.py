"""From a description's text to its XML tree, within stated limits, with xacro expanded."""

from __future__ import annotations

import re
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from capability_monitor.errors import InputError, SizeLimitError
from capability_monitor.model.text import MAX_BYTES, PathLike, read_text

MAX_DEPTH = 64
MAX_ELEMENTS = 200_000
XACRO_SECONDS = 20

# xacro runs in its own process, so that a macro that never ends can be stopped.
_XACRO = """
import sys, xacro
xacro.filestack, xacro.macrostack = [sys.argv[1]], []
document = xacro.parse(sys.stdin.buffer.read().decode())
xacro.process_doc(document, mappings=dict(pair.split(":=", 1) for pair in sys.argv[2:]))
sys.stdout.buffer.write(document.toxml("utf-8"))
"""


def parse_xml(text: str) -> Element:
    """Return the root element. Entity declarations are refused, since they can expand without bound."""
    if len(text) > MAX_BYTES:
        raise SizeLimitError(f"The description is over the limit of {MAX_BYTES >> 20} MiB; cut it down.")
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > MAX_DEPTH or count > MAX_ELEMENTS:
            raise SizeLimitError(
                f"The description nests deeper than {MAX_DEPTH} levels, or has over {MAX_ELEMENTS} elements; "
                "keep only the arm."
            )
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def entity(name: str, *_: object) -> None:
        raise SizeLimitError(f"The description declares the XML entity {name!r}; write its value in place.")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    try:
        parser.Parse(_without_declaration(text), True)
    except expat.ExpatError as error:
        raise InputError(f"The description is not valid XML ({error}); give a URDF or a xacro file.") from None
    return builder.close()


def _without_declaration(text: str) -> str:
    """The text is decoded already, so the encoding that it declares no longer applies."""
    return re.sub(r"\A[\s\ufeff]*<\?xml\s[^>]*\?>", "", text.lstrip("\ufeff"))


def read_urdf(file: PathLike, arguments: Mapping[str, str]) -> str:
    """Return the URDF that a file stands for: its text, unless that uses xacro."""
    text, path = read_text(file), Path(file).expanduser()
    if not any(
        element.tag.startswith("xacro:") or any("${" in value for value in element.attrib.values())
        for element in parse_xml(text).iter()
    ) or ("xacro" not in text and path.suffix != ".xacro"):
        return text
    command = [sys.executable, "-c", _XACRO, str(path.resolve()), *(f"{k}:={v}" for k, v in arguments.items())]
    source = _without_declaration(text).encode()
    try:
        done = subprocess.run(command, input=source, capture_output=True, timeout=XACRO_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise SizeLimitError(f"xacro did not expand {str(path)!r} in {XACRO_SECONDS} s; check its macros.") from None
    if done.returncode:
        cause = (done.stderr.decode(errors="replace").strip().splitlines() or ["no message"])[-1]
        raise InputError(f"xacro failed on {str(path)!r}: {cause}. Mend the file, or give the expanded URDF.")
    return done.stdout.decode()
