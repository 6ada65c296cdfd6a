"""The example of a fit runs, and finds the values that made its data."""

import re
import runpy
from pathlib import Path


def test_the_fit_recovers_the_parameters(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "fit_column.py"), run_name="__main__")
    found = re.findall(r"= (\S+) \+/- (\S+) \(true: (\S+)\)", capsys.readouterr().out)
    assert len(found) == 2
    for value, error, true in (map(float, row) for row in found):
        assert abs(value - true) < 4 * error < 0.1 * true
