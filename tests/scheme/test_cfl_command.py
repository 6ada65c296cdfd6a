"""`kingen cfl`, its tables and its plot."""

import csv
import io
import re

import numpy as np
import pytest
import typer
from markdown_it import MarkdownIt
from typer.testing import CliRunner

from kingen.cli.cfl import cfl
from kingen.errors import OptionError
from kingen.plotting.stability import stability_figure
from kingen.results.formatting import TableFormat, TextTable, render
from tests.scheme.paper_tables import EXACT_ZEROS, PAPER


def run(*arguments):
    app = typer.Typer()
    app.command()(cfl)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_no_options_give_the_papers_two_tables():
    first, second = (table.splitlines() for table in run().split("\n\n"))
    assert "IIIC" in first[0] and "IIIA" in second[0] and len(first) == len(second) == 9
    for line, (row, printed) in zip(first[3:] + second[3:], PAPER.items(), strict=True):
        limits = [0 if (*row, sweeps) in EXACT_ZEROS else limit for sweeps, limit in enumerate(printed, 1)]
        assert line.split() == [*map(str, row[1:]), *(f"{limit:.2f}" if limit else "0" for limit in limits)]


def test_options_choose_the_schemes_and_the_suffix_chooses_the_format(tmp_path):
    path = tmp_path / "my limits.csv"
    assert (
        run("--order", 3, "--stencil", 2, "--iterations", "2,3", "--iterations", "implicit", "-o", path) == ""
    )
    rows = list(csv.DictReader(io.StringIO(path.read_text())))
    assert [row["iterations"] for row in rows] == ["2", "3", "implicit"]
    assert [float(row["cfl"]) for row in rows] == pytest.approx([0, 3**0.5, np.inf], abs=1e-9)


@pytest.mark.parametrize(("form", "row"), [("markdown", "|4|4|2.5244|"), ("latex", r"4&4&2.5244\\")])
def test_formats(form, row):
    options = "--order", 4, "--stencil", 4, "--iterations", 5, "--family", "IIIA", "--digits", 4
    assert row in run(*options, "--format", form).replace(" ", "").splitlines()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--order", "0"], "--order"),
        (["--stencil", "2.5"], "--stencil"),
        (["--iterations", "-1"], "--iterations"),
        (["--family", "IIIB"], "IIIC, IIIA"),
        (["--order", "1", "-o", "missing/table.txt"], "Cannot write"),
        (["--order", "1", "--stencil", "1", "--plot", "missing/plot.png"], "Cannot write"),
        (["--plot", "plot.doc"], "png"),
        (["--iterations", "1,2,3,4,5,6,7", "--plot", "plot.png"], "at most"),
    ],
)
def test_a_wrong_call_names_its_cause(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(OptionError, match=cause):
        run(*arguments)


def test_plot_writes_an_image(tmp_path):
    run("--order", 2, "--stencil", 4, "--iterations", "2,implicit", "--plot", tmp_path / "region.png")
    assert (tmp_path / "region.png").read_bytes().startswith(b"\x89PNG")


def test_a_central_stencil_is_one_segment_of_the_imaginary_axis():
    (axes,) = stability_figure([(4, 4, "IIIC")], [4]).axes
    (at_the_limit,) = (line for line in axes.lines if line.get_linestyle() == "-")
    assert at_the_limit.get_xydata() == pytest.approx(np.array([[0, 8**0.5], [0, -(8**0.5)]]), abs=1e-4)


def test_eulers_region_is_the_disc_that_upwinding_fills():
    (axes,) = stability_figure([(1, 1, "IIIC")], [1]).axes
    (critical,) = (line for line in axes.lines if line.get_linestyle() == "-")
    hatched, boundary = (collection.get_paths()[0] for collection in axes.collections)
    for points in critical.get_xydata(), boundary.vertices:
        assert np.hypot(points[:, 0] + 1, points[:, 1]) == pytest.approx(1, abs=1e-3)
    assert hatched.contains_point((1, 1))


def test_markdown_keeps_names_as_text():
    names = ["a|b", "*u*", "<b>", "`c`", "[x](y)", "back\\", "&amp;", "_v_", "two\nlines"]
    text = render([TextTable(["name"], [[name] for name in names])], TableFormat.markdown)
    cells = [token.children for token in MarkdownIt().enable("table").parse(text) if token.type == "inline"]
    assert [[(part.type, part.content) for part in cell] for cell in cells[1:]] == [
        [("text", name.replace("\n", " "))] for name in names
    ]


def test_latex_keeps_names_as_text():
    text = render([TextTable(["ρ_λ & Δ"], [[r"[\input{x}]"]], "100% #1")], TableFormat.latex)
    assert r"$\rho$\_$\lambda$ \& $\Delta$ \\" in text
    assert r"{[}\textbackslash{}input\{x\}{]} \\" in text
    assert r"\caption{100\% \#1}" in text


def test_csv_keeps_numbers_and_disarms_formulas():
    text = render([TextTable(["a,b", 'say "u"'], [["=1+1", "-1.5e-03"], ["-u", "-"]])], TableFormat.csv)
    assert list(csv.reader(io.StringIO(text))) == [["a,b", 'say "u"'], ["'=1+1", "-1.5e-03"], ["'-u", "-"]]


def test_text_lets_no_control_character_through():
    text = render([TextTable(["\x1b[31mu"], [["1\r2"]], "[bold]t\a")], TableFormat.text)
    assert "[bold]t" in text and not re.search(r"[\x00-\x09\x0b-\x1f]", text)
