"""Programs and scripts that were written for release 0.1 keep working. The surface may only grow."""

import json
from pathlib import Path

import pytest

from tests.release.surface import command_surface, python_surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())


def breaks(released, present):
    """Name the arguments that would break a call which the released signature took."""
    keywords = {word.strip(":=") for word in present if word[0] != "*"}
    positional = [word.rstrip("=") for word in present if word[0] not in ":*"]
    required = {word.strip(":") for word in released if not word.endswith("=")}
    found = [
        word for word in present if word[0] != "*" and word[-1] != "=" and word.strip(":") not in required
    ]
    for place, word in enumerate(released):
        if word[0] == "*":
            is_kept = word.count("*") in [other.count("*") for other in present]
        elif word[0] == ":":
            is_kept = word.strip(":=") in keywords
        else:
            is_kept = positional[place : place + 1] == [word.rstrip("=")]
        found += [word] * (not is_kept)
    return found


def test_every_released_name_takes_its_released_arguments():
    present = python_surface()
    released = {name: words for name, words in RELEASED.items() if not name.startswith("kingen")}
    assert [name for name in released if name not in present] == []
    broken = {name: breaks(words, present[name]) for name, words in released.items() if words is not None}
    assert {name: words for name, words in broken.items() if words} == {}


@pytest.mark.parametrize("command", [name for name in RELEASED if name.startswith("kingen")])
def test_every_released_command_takes_its_released_flags(command):
    assert set(RELEASED[command]) - set(command_surface()[command]) == set()


@pytest.mark.parametrize(
    ("present", "expected"),
    [
        (["a", "b=", "new=", ":c=", ":other=", "**rest"], []),
        (["a=", "b=", "c=", "**options"], []),
        (["a", "new=", "b=", ":c=", "**options"], ["b="]),
        (["a", ":b=", ":c=", "**options"], ["b="]),
        (["a", "b", ":c=", "**options"], ["b"]),
        (["a", "b=", ":d=", "**options"], [":c="]),
        (["a", "b=", ":c=", ":new"], [":new", "**options"]),
    ],
)
def test_only_additions_pass(present, expected):
    assert breaks(["a", "b=", ":c=", "**options"], present) == expected
