"""Minimise cost·x over cones with Clarabel, SCS or MOSEK."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import cache
from typing import Any, get_args

import clarabel
import numpy as np
from scipy import sparse

from ocr_core.conic.program import Cone, Kind, Solution, homogeneous
from ocr_core.errors import InputError
from ocr_core.numerics import Array

SOLVERS = ("clarabel", "scs", "mosek")


def solve(
    cost: Array,
    cones: Sequence[Cone],
    solver: str,
    *,
    tolerance: float = 1e-9,
    seconds: float = math.inf,
) -> Solution:
    """Run a solver. `tolerance` and `seconds` apply to SCS, which would otherwise run long."""
    if solver == "clarabel":
        return _clarabel(cost, cones)
    if solver == "scs":
        return _scs(cost, cones, tolerance, seconds)
    return through_cvxpy(cost, cones, "MOSEK")


@contextmanager
def interruptible() -> Iterator[None]:
    """SCS catches Ctrl-C itself, and says so on standard output. Hide that, and pass it on."""
    said = io.StringIO()
    try:
        with redirect_stdout(said):
            yield
    finally:
        if "interrupted" in said.getvalue():
            raise KeyboardInterrupt


@cache
def require_solver(solver: str) -> None:
    """Say at once if MOSEK is missing or unlicensed. The other two are always installed."""
    if solver != "mosek":
        return
    try:
        import mosek
    except ImportError:
        raise InputError(
            "MOSEK is not installed: run 'pip install mosek', or use the solver clarabel or scs"
        ) from None
    try:
        through_cvxpy(np.ones(1), [homogeneous("nonnegative", np.ones((1, 1)))], "MOSEK")
    except mosek.Error:
        raise InputError(
            "MOSEK has no valid licence here: install one, or use the solver clarabel or scs"
        ) from None


def through_cvxpy(cost: Array, cones: Sequence[Cone], name: str) -> Solution:
    """Solve with a named CVXPY solver. Duals are not returned."""
    import cvxpy as cp

    x = cp.Variable(len(cost))
    constraints: list[cp.Constraint] = []
    for cone in cones:
        value = cone.rows @ x + cone.offset
        if cone.kind == "zero":
            constraints.append(value == 0)
        elif cone.kind == "nonnegative":
            constraints.append(value >= 0)
        elif cone.kind == "second-order":
            constraints.append(cp.SOC(value[0], value[1:]))
        else:
            side = math.isqrt(len(cone.offset))
            square = cp.reshape(value, (side, side), order="C")
            real, imaginary = square + square.T, square - square.T
            constraints.append(cp.bmat([[real, -imaginary], [imaginary, real]]) >> 0)
    problem = cp.Problem(cp.Minimize(cost @ x), constraints)
    try:
        problem.solve(solver=name)
    except cp.SolverError:
        return _failure(cost)
    point = _failure(cost).point if x.value is None else x.value
    return Solution(point, [], "infeasible" in problem.status)


def _clarabel(cost: Array, cones: Sequence[Cone]) -> Solution:
    matrix, offset, unpack = _stack(cones, _real_triangle)
    kinds = {
        "zero": clarabel.ZeroConeT,
        "nonnegative": clarabel.NonnegativeConeT,
        "second-order": clarabel.SecondOrderConeT,
        "semidefinite": lambda size: clarabel.PSDTriangleConeT(2 * math.isqrt(size)),
    }
    shapes = [kinds[cones[i].kind](len(cones[i].offset)) for i in _order(cones)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.chordal_decomposition_enable = False  # It would spoil the duals.
    no_quadratic = sparse.csc_matrix((len(cost), len(cost)))
    try:
        found = clarabel.DefaultSolver(no_quadratic, cost, matrix, offset, shapes, settings).solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # A Rust panic, which has no public class.
            raise
        return _failure(cost)
    infeasible = "PrimalInfeasible" in str(found.status)
    return Solution(np.array(found.x), unpack(np.array(found.z)), infeasible)


def _scs(cost: Array, cones: Sequence[Cone], tolerance: float, seconds: float) -> Solution:
    import scs

    def sizes(kind: Kind) -> list[int]:
        return [len(cone.offset) for cone in cones if cone.kind == kind]

    matrix, offset, unpack = _stack(cones, _complex_triangle)
    shapes = {
        "z": sum(sizes("zero")),
        "l": sum(sizes("nonnegative")),
        "q": sizes("second-order"),
        "cs": [math.isqrt(size) for size in sizes("semidefinite")],
    }
    with interruptible():
        found = scs.SCS(
            {"A": matrix, "b": offset, "c": cost},
            shapes,
            eps_abs=tolerance,
            eps_rel=tolerance,
            max_iters=20_000,
            time_limit_secs=max(seconds, 1e-3) if seconds < math.inf else 0,
            verbose=False,
        ).solve()
        if found["info"]["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
    return Solution(found["x"], unpack(found["y"]), "infeasible" in found["info"]["status"])


def _failure(cost: Array) -> Solution:
    return Solution(np.full(len(cost), np.nan), [], False)


def _order(cones: Sequence[Cone]) -> list[int]:
    return sorted(range(len(cones)), key=lambda index: get_args(Kind).index(cones[index].kind))


def _stack(
    cones: Sequence[Cone], triangle: Callable[[int], Any]
) -> tuple[Any, Array, Callable[[Array], list[Array]]]:
    """A and b of the solvers' form b − Ax ∈ K, and the map from their dual to ours."""
    order = _order(cones)
    maps = [
        triangle(math.isqrt(len(cone.offset))) if cone.kind == "semidefinite" else None
        for cone in cones
    ]
    rows = [cones[i].rows if maps[i] is None else maps[i] @ cones[i].rows for i in order]
    offsets = [cones[i].offset if maps[i] is None else maps[i] @ cones[i].offset for i in order]
    if any(sparse.issparse(block) for block in rows):
        matrix = -sparse.vstack([sparse.csr_matrix(block) for block in rows], format="csc")
    else:
        matrix = sparse.csc_matrix(-np.vstack(rows))

    def unpack(dual: Array) -> list[Array]:
        parts = dict(zip(order, np.split(dual, np.cumsum([len(b) for b in offsets])), strict=False))
        return [parts[i] if to is None else parts[i] @ to for i, to in enumerate(maps)]

    return matrix, np.concatenate(offsets), unpack


def _entries(side: int, row: Array, column: Array, real: Array, imaginary: Array) -> Any:
    """The map from coordinates to real·Re H[row, column] + imaginary·Im H[row, column]."""
    outputs = np.tile(np.arange(len(row)), 2)
    inputs = np.concatenate([row * side + column, column * side + row])
    values = np.concatenate([real + imaginary, real - imaginary]) / 2
    result = sparse.csr_matrix((values, (outputs, inputs)), shape=(len(row), side**2))
    return result.toarray() if side <= 8 else result


@cache
def _real_triangle(side: int) -> Any:
    """Clarabel's layout of [[Re, −Im], [Im, Re]]: upper triangle by columns, off-diagonals × √2."""
    column, row = np.tril_indices(2 * side)
    weight = np.where(row == column, 1, math.sqrt(2))
    crossed = (row < side) & (column >= side)
    return _entries(side, row % side, column % side, weight * ~crossed, -weight * crossed)


@cache
def _complex_triangle(side: int) -> Any:
    """SCS's layout: lower triangle by columns, off-diagonals as √2·Re and √2·Im."""
    column, row = (index.repeat(2) for index in np.triu_indices(side))
    second = np.arange(len(row)) % 2 == 1
    keep = (row != column) | ~second
    weight = np.where(row == column, 1, math.sqrt(2))
    real, imaginary = (weight * ~second)[keep], (weight * second)[keep]
    return _entries(side, row[keep], column[keep], real, imaginary)
