"""`at`, `probes` and `stop`."""

import numpy as np
import pytest
import sympy as sp

from kingen import KingenError, dx, solve, t, x
from tests.results.cases import assert_same, bundled, wave

u = sp.Symbol("u")


def test_at_keeps_the_order_up_to_the_walls():
    reactor, points = bundled("reactor"), np.array([0, 0.004, 0.37, 0.999, 1])
    found = solve(reactor, 64).at(x=points, t=reactor.t_end)
    exact = reactor._exact["u"].sample(points, reactor.t_end, reactor.parameters)
    np.testing.assert_allclose(found["u"], [exact], atol=3e-6)
    assert found.error("u") < 3e-6


def test_at_follows_smooth_peaks_across_a_periodic_end():
    points = np.linspace(0, 1, 101)
    found = solve(wave(), 32, times=0).at(x=points)
    np.testing.assert_allclose(found["u"][0], 0.5 + np.sin(2 * np.pi * points), atol=1e-9)


def test_at_does_not_overshoot_a_jump():
    density = solve(bundled("euler"), 32, times=0).at(x=np.linspace(0, 1, 500))["rho"]
    assert (density.min(), density.max()) == (0.125, 1)


def test_at_is_linear_between_saved_times():
    solution = solve(wave(), 32)
    between = solution.at(t=[0.125, 0.5])
    np.testing.assert_allclose(between["u"][0], [0.75, 0.25] @ solution["u"], atol=1e-15)
    np.testing.assert_array_equal(between.flux("u", "left")[1], solution.flux("u", "left")[1])
    np.testing.assert_allclose(between.total("u"), 0.5)


def test_probes_are_the_values_of_at():
    gas, options = bundled("euler"), {"cells": 32, "times": np.linspace(0, 0.2, 9)}
    probed, whole = solve(gas, probes=[1, 0.5], **options), solve(gas, **options)
    for name in whole:
        np.testing.assert_array_equal(probed[name], whole.at(x=[1, 0.5])[name])
    np.testing.assert_array_equal(probed.at(x=0.5)["p"], probed["p"][:, 1:])
    assert_same(solve(gas, **probed.settings), probed)
    for wrong, reason in [
        (lambda: probed.total("p"), "whole grid"),
        (lambda: probed.at(x=0.7), "holds only"),
        (lambda: whole.at(x=1.1), "within the domain"),
        (lambda: whole.at(t=0.3), "within the saved times"),
        (lambda: solve(gas, probes=[np.nan]), "finite"),
    ]:
        with pytest.raises(KingenError, match=reason):
            wrong()


def test_a_stop_is_located_within_its_step():
    solution = solve(bundled("reactor"), 32, stop=u > 0.5, times=[0, 0.001, 1, 2])
    assert solution.t.tolist() == [0, 0.001, solution.diagnostics["stopped_at"]]
    assert 0 < solution["u"][-1].max() - 0.5 < 1e-10
    assert_same(solve(bundled("reactor"), **solution.settings), solution)


def test_a_condition_that_holds_briefly_is_seen():
    solution = solve(wave(), 64, stop=(t > 0.2) & (t < 0.21))
    assert solution.t[-1] == pytest.approx(0.2, abs=1e-11)


def test_a_stop_that_never_holds_changes_nothing():
    watched, plain = solve(bundled("euler"), 32, stop="p > 10 * gamma"), solve(bundled("euler"), 32)
    np.testing.assert_array_equal(watched["p"], plain["p"])
    assert "stopped_at" not in watched.diagnostics


def test_a_stop_may_hold_at_once_and_may_have_gradients():
    assert solve(wave(), 32, stop=(u > 1) & (x < 0.5), times=[0.5]).t.tolist() == [0]
    assert 0 < solve(wave(), 64, stop=dx(u) < -10).t[-1] < 0.16


@pytest.mark.parametrize(
    "stop",
    ["uu > 1", "u", "u == 1", "print(1)", "u.real > 0", "u >", "1 > 0", u + 1, True, 3, sp.Eq(u, 1), len],
)
def test_a_wrong_stop_is_refused(stop):
    with pytest.raises(KingenError, match="`stop`"):
        solve(wave(), 32, stop=stop)


def test_a_study_takes_no_stop():
    with pytest.raises(KingenError, match="single run"):
        solve(wave(), tolerance=1e-3, stop=u > 2)
