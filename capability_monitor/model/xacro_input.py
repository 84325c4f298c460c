"""From a description's file to its URDF, with xacro expanded."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from capability_monitor.errors import InputError, SizeLimitError
from capability_monitor.model.text import PathLike, read_text
from capability_monitor.model.xml_input import parse_xml, without_declaration

XACRO_SECONDS = 20


def read_urdf(file: PathLike, arguments: Mapping[str, str], package_path: Sequence[PathLike] = ()) -> str:
    """Return the URDF that a file stands for: its text, unless that uses xacro."""
    text, path = read_text(file), Path(file).expanduser()
    if not any(
        element.tag.startswith("xacro:") or any("${" in value or "$(arg" in value for value in element.attrib.values())
        for element in parse_xml(text).iter()
    ) or ("xacro" not in text and path.suffix != ".xacro"):
        if arguments:
            raise InputError(
                f"{str(path)!r} uses no xacro, so it has no use for {', '.join(arguments)}; unset xacro_args."
            )
        return text
    folders = [package_path] if isinstance(package_path, str | os.PathLike) else package_path
    for folder in folders:
        if not Path(folder).expanduser().is_dir():
            raise InputError(f"package_path holds {str(folder)!r}, which is no folder; check it.")
    job = {
        "text": without_declaration(text),
        "file": str(path.resolve()),
        "arguments": {name: str(value) for name, value in arguments.items()},
        "folders": [str(Path(folder).expanduser().resolve()) for folder in folders],
    }
    # xacro runs in its own process, so that a macro that never ends can be stopped.
    command = [sys.executable, str(Path(__file__).with_name("xacro_child.py"))]
    try:
        done = subprocess.run(
            command, input=json.dumps(job).encode(), capture_output=True, timeout=XACRO_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        raise SizeLimitError(f"xacro did not expand {str(path)!r} in {XACRO_SECONDS} s; check its macros.") from None
    if done.returncode:
        cause = (done.stderr.decode(errors="replace").strip().splitlines() or ["no message"])[-1]
        raise InputError(f"xacro failed on {str(path)!r}: {cause}")
    return done.stdout.decode()
