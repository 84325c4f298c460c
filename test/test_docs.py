"""The manual's code runs, its links lead somewhere, and its parameter tables are the code's."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from capability_monitor.formats.guard_settings import GUARD_SETTINGS
from capability_monitor.formats.settings import SETTINGS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def parameter_rows(table):
    for each in table.values():
        default = "" if each.default in (None, "") else f"`{str(each.default).replace(chr(39), '').lower()}`"
        yield f"| `{each.name}` | {default} | {each.accepts} | {each.description} |"


def test_every_parameter_is_listed_as_declared():
    pytest.importorskip("rclpy")
    from capability_monitor.ros import controller_node, simulator_node

    declared = [
        row
        for table in (SETTINGS, controller_node.OWN_SETTINGS, GUARD_SETTINGS, simulator_node.OWN_SETTINGS)
        for row in parameter_rows(table)
    ]
    assert [
        line for line in (ROOT / "docs/parameters.md").read_text().splitlines() if line.startswith("| `")
    ] == declared


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.is_file()
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
            for title in re.findall(r"^#+ (.*)", target.read_text(), re.M)
        ]


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/guard.md"])
def test_the_manuals_code_runs(page, capsys, warm_cache):
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S):
        exec(block, {})
        assert re.search(r"[1-9]", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("replay_recording", "would cover"),
        ("map_workspace", "N everywhere"),
        ("pave_workspace", "1 connected"),
        ("certify_motion", "fr3_joint2"),
        ("retime_path", "kg is proved"),
    ],
)
def test_examples_run(name, words, tmp_path, warm_cache):
    assert words in subprocess.check_output([sys.executable, ROOT / f"examples/{name}.py"], cwd=tmp_path, text=True)


def test_each_step_of_the_proof_names_its_function_which_names_the_step():
    in_page = {
        (int(step), f"{module}.{function}")
        for step, names in re.findall(
            r"^\*\*Step (\d+)\..*?\*\* \((.*?)\)", (ROOT / "docs/guarantee.md").read_text(), re.M
        )
        for module, function in re.findall(r"`(\w+)\.(\w+)`", names)
    }
    in_code = {
        (int(found[1]), f"{path.stem}.{node.name}")
        for path in ROOT.glob("capability_monitor/*/*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef)
        and (found := re.match(r"Proof step (\d+):", ast.get_docstring(node) or ""))
    }
    assert in_page == in_code
    assert {step for step, _ in in_page} == set(range(1, max(in_page)[0] + 1))
