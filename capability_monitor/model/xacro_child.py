"""Expands one xacro file, as a script of its own: a JSON job comes in, and the URDF goes out.

It finds packages without a ROS workspace. It imports nothing of this package, so that it starts quickly.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import re
import sys
from collections import deque
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

_LEVELS_UP = 2  # above the file's own package: a repository of packages, and a folder of repositories
_LEVELS_DOWN = 4
_MAX_FOLDERS = 5000
_SKIPPED = {"build", "install", "log", "meshes", "node_modules", "site-packages", "proc", "sys"}
_HOW = "the parameter xacro_args, as in --set xacro_args={}:=VALUE"


def _package_name(folder: Path) -> str | None:
    with contextlib.suppress(OSError):
        manifest = re.sub(r"<!--.*?-->", "", (folder / "package.xml").read_text(errors="replace"), flags=re.S)
        return found[1] if (found := re.search(r"<name>\s*([^<\s]+)", manifest.replace("\0", ""))) else None
    return None


def _below(root: Path) -> Iterator[Path]:
    """Yield folders, the nearest first."""
    waiting = deque([(root, 0)])
    while waiting:
        folder, depth = waiting.popleft()
        yield folder
        if depth < _LEVELS_DOWN:
            with contextlib.suppress(OSError):
                found = [each for each in sorted(folder.iterdir()) if each.name[0] != "." and each.name not in _SKIPPED]
                waiting += [(each, depth + 1) for each in found if each.is_dir()]


@cache
def _find(package: str, file: Path, given: tuple[str, ...]) -> str:
    """Try the user's folders, the file's own package, ROS's index, and then the packages near the file."""
    own = next((folder for folder in file.parents if _package_name(folder)), file.parent)
    from_ros = [
        Path(prefix, "share", package) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(":") if prefix
    ]
    roots = [
        *map(Path, filter(None, os.environ.get("ROS_PACKAGE_PATH", "").split(":"))),
        own,
        *list(own.parents)[:_LEVELS_UP],
    ]
    searches = [
        *(_below(Path(root)) for root in given),
        iter(file.parents),
        iter(from_ros),
        *(_below(root) for root in roots),
    ]
    by_name = None  # a copy without its manifest
    for search in searches:
        for folder in itertools.islice(search, _MAX_FOLDERS):
            if _package_name(folder) == package or (folder in from_ros and folder.is_dir()):
                return str(folder)
            by_name = by_name or (folder if folder.name == package and folder.is_dir() else None)
    if by_name:
        return str(by_name)
    sys.exit(f"the package {package!r} was not found. Clone it beside this one, or give its folder as package_path.")


def _explained(error: Exception, arguments: dict[str, str]) -> str:
    text = " ".join(str(error).split())
    if missing := re.search(r"Undefined substitution argument:? (\S+)", text):
        return f"it needs the argument {missing[1]}. Give it in {_HOW.format(missing[1])}."
    if path := re.search(r"No such file or directory:? '?([^' ]+)", text):
        for name, value in arguments.items():
            if value and value in (parts := Path(path[1]).parts):
                folder = Path(*parts[: len(parts) - 1 - parts[::-1].index(value)])
                if folder.is_dir() and not (folder / value).exists():
                    choices = ", ".join(sorted(each.name for each in folder.iterdir() if each.is_dir())[:30])
                    return (
                        f"its argument {name} is {value!r}, and not one of {choices}. Give it in {_HOW.format(name)}."
                    )
    plain = [name for name, value in arguments.items() if "/" not in value]
    hint = f" Its arguments are {', '.join(plain[:30])}: give them in {_HOW.format('NAME')}." if plain else ""
    return f"{text.rstrip('.')}.{hint or ' Mend the file, or give the expanded URDF.'}"


def main() -> None:
    """Do the job."""
    del sys.path[0]  # this folder's modules must not hide others
    import xacro  # noqa: PLC0415
    from xacro import substitution_args  # noqa: PLC0415

    job, relative = json.load(sys.stdin), xacro.abs_filename_spec

    def find(package: str) -> str:
        return _find(package, Path(job["file"]), tuple(job["folders"]))

    def absolute(name: str) -> Any:
        return relative(re.sub(r"^package://([^/]+)", lambda found: find(found[1]), name))

    substitution_args._eval_find = substitution_args._eval_dict["find"] = find
    xacro.abs_filename_spec, xacro.filestack, xacro.macrostack = absolute, [job["file"]], []
    output, sys.stdout = sys.stdout.buffer, sys.stderr  # a file may print
    try:
        document = xacro.parse(job["text"])
        if "$" in document.documentElement.getAttribute("name"):  # it is read before the arguments' defaults are
            document.documentElement.setAttribute("name", "robot")
        xacro.process_doc(document, mappings=job["arguments"])
    except Exception as error:  # noqa: BLE001 - a file's own Python can raise anything
        sys.exit(_explained(error, job["arguments"]))
    output.write(document.toxml("utf-8"))


if __name__ == "__main__":
    main()
