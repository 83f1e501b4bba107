import sys
import types

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocr_core import InputError, design
from ocr_core.conic import beamforming, solvers
from ocr_core.conic.program import coordinates, hermitian
from ocr_core.conversion.normalise import system_of
from ocr_core.numerics import complex_normal
from ocr_validate.reference.full_size import solve_full_size
from support import KINDS, small_problem

PHASES = np.exp(1j * np.arange(4))


@given(st.integers(0, 1000), st.integers(1, 5))
def test_coordinates_are_an_isometry(seed, side):
    left, right = hermitian(np.random.default_rng(seed).standard_normal((2, side**2)))
    assert left == pytest.approx(left.conj().T)
    assert hermitian(coordinates(left)) == pytest.approx(left)
    assert coordinates(left) @ coordinates(right) == pytest.approx(np.trace(left @ right).real)


@pytest.mark.parametrize("kind", KINDS)
def test_the_full_size_and_the_reduced_sdp_have_one_optimum(kind):
    problem = small_problem(kind)
    full = solve_full_size(problem, PHASES, "scs", eps=1e-8)
    for solver in ("clarabel", "scs"):
        reduced = design(problem, phases=PHASES, solver=solver)
        assert reduced.transmission.power == pytest.approx(full.power, rel=1e-4)


def test_the_route_that_mosek_takes_gives_the_same_optimum(monkeypatch):
    expected = design(small_problem(), phases=PHASES).power_dbm
    monkeypatch.setattr(
        beamforming, "solve", lambda c, cones, _: solvers.through_cvxpy(c, cones, "CLARABEL")
    )
    plan, _ = beamforming.best_beams(system := system_of(small_problem()), PHASES, "mosek")
    assert 10 * np.log10(plan.power * system.watts) + 30 == pytest.approx(expected, abs=1e-3)


def test_recovery_from_rank_two_keeps_bobs_rate_and_stays_below_w():
    system = system_of(small_problem())
    bob = system.channels_at(PHASES)[0]
    factor = complex_normal(np.random.default_rng(0), 2, 2)
    signal = factor @ factor.conj().T
    signal *= system.links.sinr[0] / np.vdot(bob, signal @ bob).real
    plan = beamforming.recover(system, beamforming.Relaxed(signal[None], np.zeros((2, 2))), PHASES)
    assert system.sinr(plan)[0] == pytest.approx(system.links.sinr[0])
    assert np.linalg.eigvalsh(signal - np.outer(plan.beams, plan.beams.conj()))[0] > -1e-9


def test_missing_mosek_is_one_sentence(monkeypatch):
    solvers.require_solver.cache_clear()
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(InputError, match="MOSEK is not installed"):
        design(small_problem(), solver="mosek")


def test_unlicensed_mosek_is_one_sentence(monkeypatch):
    class Error(Exception):
        pass

    def refuse(*_):
        raise Error(1008)

    solvers.require_solver.cache_clear()
    monkeypatch.setitem(sys.modules, "mosek", types.SimpleNamespace(Error=Error))
    monkeypatch.setattr(solvers, "through_cvxpy", refuse)
    with pytest.raises(InputError, match="no valid licence"):
        design(small_problem(), solver="mosek")


def test_a_solve_that_returns_enormous_numbers_gives_no_design_and_no_warning(monkeypatch):
    huge = beamforming.Relaxed(1e200 * np.eye(2, dtype=complex)[None], 1e200 * np.eye(2))
    monkeypatch.setattr(beamforming, "relax", lambda *_: huge)
    assert beamforming.best_beams(system_of(small_problem()), np.ones(4), "clarabel") is None
