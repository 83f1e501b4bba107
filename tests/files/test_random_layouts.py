"""Random channels in random layouts, under random names and among clutter."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from ocr_core.numerics import complex_normal
from support import cells, plain_channels, same_channels, structs

# The surface's link, the reflected link, the direct link, and the cascade.
NAMES = [
    ("G", "Hr", "Hd", "Casc"),
    ("G", "h_r", "h_d", "H_cascaded"),
    ("H_BS_RIS", "H_RIS_UE", "H_BS_UE", "Hc"),
    ("chanApIrs", "chanIrsUser", "chanDirect", "chanCascade"),
    ("H", "G", "D", "V"),
    ("H1", "H2", "H0", "Hcomposite"),
    ("x1", "x2", "x3", "x4"),
]
OWNERS = [("bob", "eve"), ("user", "eve"), ("Bob", "Eve"), ("legit", "eavesdropper")]


def saved_at_random(folder, rng):
    """The files, their convention and orientation, and the true first draw."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    antennas, users, draws = rng.choice([2, 3, 4, 5, 6, 7], 3, replace=False)
    elements, draws = pick(8, 10, 16, 20, 32), pick(1, draws)
    suffix = pick(".mat", ".mat", ".npz", ".h5")
    marked, convention, orientation = (
        pick(True, False),
        pick("plain", "hermitian"),
        pick("rows", "columns"),
    )
    form = pick("links", "links", "links", "blocked", "cascades", "stacked")
    users = pick(users, users, users, 1) if form == "links" else users
    g = 1e-3 * complex_normal(rng, draws, elements, antennas)
    hr = 1e-3 * complex_normal(rng, draws, users, elements)
    hd = 3e-6 * complex_normal(rng, draws, users, antennas) * (form != "blocked")
    truth = plain_channels(g[0], hr[0], hd[0])

    surface, reflected, direct, cascade = pick(*NAMES[: 4 if form == "stacked" else None])
    cascades = hr[..., None] * g[:, None]
    per_user = {reflected: hr, direct: hd}
    if convention == "hermitian":
        per_user = {name: array.conj() for name, array in per_user.items()}
    if form == "blocked":
        del per_user[direct]
    elif form == "cascades":
        per_user = {cascade: cascades, direct: per_user[direct]}
    elif form == "stacked":
        per_user = {cascade: np.concatenate([cascades, hd[:, :, None]], axis=2)}
    if marked and users > 1:
        parts = zip(pick(*OWNERS), (slice(1), slice(1, None)), strict=True)
        per_user = {f"{n}_{who}": a[:, part] for who, part in parts for n, a in per_user.items()}
    variables = {
        n: np.moveaxis(a, 1, -1) if orientation == "columns" else a for n, a in per_user.items()
    }
    if form in ("links", "blocked"):
        variables[surface] = g.mT if pick(0, 0, 1) else g

    holder = pick("first", "last", *("cells", "structs", "user cells") * (suffix == ".mat"))
    if holder == "user cells":
        variables = {n: np.moveaxis(a, 0, -1) if draws > 1 else a[0] for n, a in variables.items()}
        variables |= {n: cells(a.swapaxes(0, 1), 2) for n, a in per_user.items()}
    elif holder == "structs":
        variables = {
            "data": structs([{n: a[d] for n, a in variables.items()} for d in range(draws)])
        }
    elif holder == "cells":
        variables = {name: cells(array) for name, array in variables.items()}
    else:
        axis = 0 if holder == "first" else -1
        variables = {
            n: np.moveaxis(a, 0, axis) if draws > 1 else a[0] for n, a in variables.items()
        }
        parts = pick("none", "none", "axis", "apart")
        if parts == "axis":
            variables = {n: np.stack([a.real, a.imag], -1) for n, a in variables.items()}
        elif parts == "apart":
            ends = pick(("_real", "_imag"), ("_re", "_im"), ("Re", "Im"))
            variables = {
                name + end: part
                for name, array in variables.items()
                for end, part in zip(ends, (array.real, array.imag), strict=True)
            }

    variables |= {
        "rate": rng.random((users, antennas)),
        "positions": rng.normal(size=(users, 2)),
        "theta": np.exp(2j * np.pi * rng.random(elements)),
        "w_opt": complex_normal(rng, antennas, 1),
        "trials": draws,
        "note": "run 7",
    }
    variables = {name: variables[name] for name in rng.permutation(list(variables))}
    path = folder / f"set{suffix}"
    if suffix == ".mat":
        savemat(path, variables | {"mask": sparse.eye(30_000), "tags": cells(["a", 1.0])})
    elif suffix == ".npz":
        np.savez(path, **variables, config=np.array({"fc": 1}, object))
    else:
        with h5py.File(path, "w") as file:
            file.update(variables)
    return path, {"convention": convention, "users": orientation}, truth


@pytest.mark.parametrize("seed", range(60))
def test_inspect_offers_the_true_reading(suggested, channels_read, tmp_path, seed):
    path, placeholders, truth = saved_at_random(tmp_path, np.random.default_rng(seed))
    offered = suggested(path, **placeholders)
    assert len(offered) <= 3
    assert any(same_channels(channels_read(words), truth) for words in offered), offered
