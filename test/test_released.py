"""Every name, argument, flag, parameter, topic and message of each release is still here."""

from pathlib import Path

import pytest
from surface import surface

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("released/*.txt")), ids=lambda path: path.stem)
def test_a_program_for_a_release_still_works(path):
    then, now = set(path.read_text().splitlines()), surface(HERE.parent)
    assert {line.split()[0] for line in then} >= {"name", "takes", "flag", "parameter", "topic", "script", "layout"}
    assert {line for line in then - now if line.replace("needs", "takes", 1) not in now} == set()
    assert [line for line in now - then if line.startswith("needs") and f"call {line.split()[1]}" in then] == []
