"""The kernel that the repository keeps for reading."""

from pathlib import Path

import kingen

EXAMPLE = Path(__file__).parents[2] / "generated" / "burgers" / "burgers.pyx"


def test_the_example_is_what_kingen_generates():
    source = kingen.build(kingen.load("burgers").problem()).source
    assert EXAMPLE.read_text(encoding="utf-8") == source, "The example is out of date: run `make example`."
