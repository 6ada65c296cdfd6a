"""Plots and commands in two and three dimensions."""

import json

import numpy as np
import pytest
from PIL import Image

from kingen import KingenError, open_solution, solve
from tests.cli.test_everyday import command as command
from tests.dimensions import results_cases
from tests.dimensions.results_cases import BOX, WAVE

TIMES = [0, 0.1, 0.2]


@pytest.fixture(scope="module")
def wave():
    return solve(WAVE, (16, 12), times=TIMES)


@pytest.fixture
def target(tmp_path):
    (tmp_path / "drift.py").write_text(f"from {results_cases.__name__} import MODEL as model, WAVE as wave\n")
    return "drift.py"


def labels(figure):
    return [(panel.get_xlabel(), panel.get_ylabel()) for panel in figure.axes if panel.get_xlabel()]


def test_a_plane_is_a_colour_map(wave):
    figure = wave.plot(variables="u")
    assert labels(figure) == [("x", "y")] and figure.get_suptitle() == "drift, t = 0.2"
    np.testing.assert_array_equal(figure.axes[0].collections[0].get_array(), wave["u"][-1].T)
    assert len(labels(wave.plot(times=[0, 0.1]))) == 8


def test_lines_through_a_plane(wave):
    line = wave.at(x=0.3).plot(variables="u")
    assert labels(line) == [("y", "u")] and line.get_suptitle() == "drift, x = 0.3"
    assert labels(wave.plot(variables="u", kind="slices")) == [("x", "u"), ("y", "u")]
    assert wave.plot(kind="profiles").get_suptitle() == "drift, y = 1"
    assert labels(wave.at(y=1).plot(variables="u", kind="map")) == [("x", "t")]


def test_planes_through_a_volume():
    box = solve(BOX, 8)
    assert labels(box.plot(kind="slices")) == [("x", "y"), ("x", "z"), ("y", "z")]
    assert box.plot().get_suptitle().endswith("z = 1") and labels(box.at(x=0.2).plot()) == [("y", "z")]


def test_an_animation_has_a_frame_for_each_time(wave, tmp_path):
    wave.plot(tmp_path / "wave.gif", variables="u")
    with Image.open(tmp_path / "wave.gif") as picture:
        assert picture.n_frames == 3


def test_probes_have_a_history():
    probed = solve(WAVE, 8, probes=[(0.5, 1), (0.2, 0.3)])
    assert probed.plot().legends[0].get_texts()[1].get_text() == "x = 0.2, y = 0.3"
    with pytest.raises(KingenError, match="separate points"):
        probed.plot(kind="map")


def test_run_and_plot(command, target):
    assert "on 16 × 12 cells" in command(f"run {target} --cells 16x12 --threads 2 -o run.nc")
    assert json.loads(command(f"run {target} -o run.nc --resume --t-end 0.3 --json"))["cells"] == [16, 12]
    assert "Wrote run.png" in command("plot run.nc --at y=0.5")
    command(f"run {target} --cells 16,12 --probes 0.5,1 --probes 0,0 -o probes.npz")
    assert open_solution("probes.npz").y.tolist() == [1, 0]
    assert "as in 200 or 200x100" in command(f"run {target} --cells 16x", status=2)
    assert "--at takes an axis" in command("plot run.nc --at q=1", status=2)


def test_converge_and_sweep(command, target):
    assert "24x16" in command(f"converge {target} --cells 12x8,24x16")
    assert "16x16" in command(f"converge {target} --cells 8,16")
    assert "2 members, 0 failed" in command(
        f"sweep {target} --cells 12x8 --set nu=0.01,0.02 --set a=2 -o s.nc"
    )
