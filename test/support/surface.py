"""Lists all that a user's program can depend on, a line each. `python surface.py ROOT` prints it for a checkout."""

import argparse
import ast
import configparser
import dataclasses
import enum
import importlib
import inspect
import re
import sys
from pathlib import Path
from unittest import mock


def callable_lines(name, function):
    """A keyword is free to move, and a positional argument is not. One with no default is marked."""
    yield f"call {name}"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = place if each.kind == each.POSITIONAL_OR_KEYWORD else each.kind.name.lower()
        is_needed = each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        yield f"{'needs' if is_needed else 'takes'} {name} {each.name} {where}"


def library_lines():
    for module in map(importlib.import_module, ("capability_monitor" + part for part in ("", ".sets", ".analysis"))):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield f"name {path}"
            if isinstance(value, enum.EnumMeta):
                yield from (f"bit {path}.{key} {bit.value}" for key, bit in value.__members__.items())
            elif inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, BaseException)):
                yield from callable_lines(path, value)
                fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
                for key in (*dir(value), *fields) if inspect.isclass(value) else ():
                    if not key.startswith("_"):
                        yield f"member {path}.{key}"
                        if inspect.isfunction(member := getattr(value, key, None)) or inspect.ismethod(member):
                            yield from callable_lines(f"{path}.{key}", member)


def command_lines():
    from capability_monitor.cli.main import main

    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=StopIteration) as parse:
        try:
            main([])
        except StopIteration:
            parser = parse.call_args[0][0]
    for name, command in parser._subparsers._group_actions[0].choices.items():
        for action in command._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"flag {name} {flag}"
                yield from (f"choice {name} {flag} {choice}" for choice in action.choices or ())


def file_lines(root):
    """Read from the source, so that no ROS is needed."""
    config = configparser.ConfigParser()
    config.read(root / "setup.cfg")
    yield from (f"script {line}" for line in config["options.entry_points"]["console_scripts"].strip().splitlines())
    yield from (f"preset {path.name}" for path in (root / "config").iterdir())
    yield from (
        f"parameter {name}" for name in re.findall(r"^\| `([\w.]+)`", (root / "docs/parameters.md").read_text(), re.M)
    )
    for path in (root / "capability_monitor/ros").glob("*.py"):
        for topic in re.findall(r'"([~/][\w/{}]+|joint_states|robot_description|\w+/[\w/]*\w)"', path.read_text()):
            yield f"topic {topic}"
    for path in [*(root / "launch").glob("*.py"), root / "capability_monitor/ros/launching.py"]:
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.Assign) and node.targets[0].id.endswith("ARGUMENTS"):
                yield from (f"argument {path.name} {key.value}" for key in node.value.keys if key)
    for path in (root / "capability_monitor_msgs").glob("[ms][sr][gv]/*"):
        fields = [words for line in path.read_text().splitlines() if (words := " ".join(line.split("#")[0].split()))]
        yield from (f"constant {path.name} {field}" for field in fields if "=" in field)
        yield f"layout {path.name} {'; '.join(field for field in fields if '=' not in field)}"


def surface(root):
    return {*library_lines(), *command_lines(), *file_lines(root)}


if __name__ == "__main__":
    print("\n".join(sorted(surface(Path(sys.argv[1])))))
