"""Prints the paper's tables beside kingen's. The exit status is 1 if an entry disagrees."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Mapping

from benchmarks.paper.errors import TOLERANCES, Entry, published_errors, reproduce
from benchmarks.paper.shocks import burgers_error, viscous_shock_errors
from kingen.results.formatting import TableFormat, TextTable, render

Results = Mapping[Entry, float]

_ORDERS = (1, 2, 4)
_RATIOS = (1.1, 3, 10)
_KNUDSEN_CELLS = 1000  # the grid of the tables in which a varies


def error_tables(results: Results) -> list[TextTable]:
    """One table for each of the paper's, whose rows are grids or kinetic speeds."""
    tables: dict[tuple[str, str], dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry in results:
        speed = "a" if entry.kinetic_speed else "a/c"
        value = f"{entry.kinetic_speed or entry.speed_ratio:g}"
        if entry.cells == _KNUDSEN_CELLS:
            tables[f"{_equation(entry)}, {entry.cells} cells", speed][value].append(entry)
        else:
            tables[f"{_equation(entry)}, {speed} = {value}", "cells"][str(entry.cells)].append(entry)
    return [_side_by_side(title, heading, rows, results) for (title, heading), rows in tables.items()]


def _side_by_side(title: str, heading: str, rows: Mapping[str, list[Entry]], results: Results) -> TextTable:
    first = next(iter(rows.values()))
    headers = [name for entry in first for name in (f"paper, order {entry.order}", "kingen")]
    lines = [
        [label, *(f"{error:.5e}" for entry in entries for error in (entry.l2_error, results[entry]))]
        for label, entries in rows.items()
    ]
    return TextTable([heading, *headers], lines, title)


def _equation(entry: Entry) -> str:
    if entry.case == "acoustic":
        return f"Acoustic wave, μ = {entry.viscosity:g}"
    return f"{'Advection-diffusion' if entry.velocity else 'Diffusion'}, α = {entry.viscosity:g}"


def shock_tables() -> list[TextTable]:
    headers = [f"a/c = {ratio:g}" for ratio in _RATIOS]
    methods = [{"published": True, "speed_ratio": ratio} for ratio in _RATIOS]
    burgers = [
        [name, str(cells), str(q), *(f"{burgers_error(name, cells, order=q, **m):.2e}" for m in methods)]
        for name, cells in (("steady_shock", 300), ("sine", 100))
        for q in _ORDERS
    ]
    viscous = [
        [str(mach), *(f"{viscous_shock_errors(mach, **m).profile:.2e}" for m in methods)] for mach in (2, 10)
    ]
    return [
        TextTable(["problem", "cells", "order", *headers], burgers, "Burgers: relative L2 error"),
        TextTable(
            ["Mach", *headers], viscous, "Viscous shock, order 4: largest error of the entropy/its peak"
        ),
    ]


def largest_differences(results: Results) -> dict[str, float]:
    return {
        case: max(abs(error / entry.l2_error - 1) for entry, error in results.items() if entry.case == case)
        for case in TOLERANCES
    }


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--format", type=TableFormat, choices=list(TableFormat), default=TableFormat.text)
    parser.add_argument("--no-shocks", action="store_true", help="only the tables that the paper prints")
    options = parser.parse_args(arguments)
    print("Running the paper's cases. The first time, this compiles their kernels.", file=sys.stderr)
    results = {entry: reproduce(entry) for entry in published_errors()}
    differences = largest_differences(results)
    rows = [[case, f"{differences[case]:.1e}", f"{limit:.0e}"] for case, limit in TOLERANCES.items()]
    title = f"Agreement of all {len(results)} errors"
    agreement = TextTable(["case", "largest relative difference", "tolerance"], rows, title)
    shocks = [] if options.no_shocks else shock_tables()
    print(render([*error_tables(results), *shocks, agreement], options.format), end="")
    return int(any(not differences[case] <= limit for case, limit in TOLERANCES.items()))


if __name__ == "__main__":
    sys.exit(main())
