"""From a description's text to its XML tree, within stated limits."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from capability_monitor.errors import InputError, SizeLimitError
from capability_monitor.model.text import MAX_BYTES

MAX_DEPTH = 64
MAX_ELEMENTS = 200_000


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
        parser.Parse(without_declaration(text), True)
    except expat.ExpatError as error:
        raise InputError(f"The description is not valid XML ({error}); give a URDF or a xacro file.") from None
    return builder.close()


def without_declaration(text: str) -> str:
    """Return the text without its XML declaration. It is decoded already, so that encoding no longer applies."""
    return re.sub(r"\A[\s\ufeff]*<\?xml\s[^>]*\?>", "", text.lstrip("\ufeff"))
