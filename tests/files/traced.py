"""Random paths in the layouts of ray tracers."""

import h5py
import numpy as np
from scipy.io import savemat

from ocr_core.numerics import complex_normal
from support import plain_channels, structs

LINKS = ("tx_irs", "irs_rx", "tx_rx")
TOOLS = ("quadriga", "individual delays", "snapshots", "sionna", "phy", "deepmimo", "paths first")


def random_paths(rng, counts=(7, 7, 7), antennas=4, elements=12, users=3):
    """Each link as (receivers, transmitters, paths)."""
    shapes = (elements, antennas), (users, elements), (users, antennas)
    return [
        scale * complex_normal(rng, *shape, count)
        for scale, shape, count in zip((1e-3, 1e-3, 3e-6), shapes, counts, strict=True)
    ]


def narrowband(links):
    return plain_channels(*(link.sum(axis=-1) for link in links))


def as_written(tool, link, rng, surface):
    """A link's coefficients and delays. A surface is one receiver with many antennas."""
    arrayed = link[None] if surface else link[:, None]
    receivers, count = len(arrayed), link.shape[-1]
    coefficients, delays = {
        "quadriga": (link, (count, 1)),
        "individual delays": (link, link.shape),
        "snapshots": (np.stack([link, 2j * link], -1), (count, 2)),
        "sionna": (arrayed[:, :, None, :, :, None], (receivers, 1, count)),
        "phy": (np.stack([arrayed, -arrayed])[:, :, :, None, :, :, None], (2, receivers, 1, count)),
        "deepmimo": (arrayed, (receivers, count)),
        "paths first": (np.moveaxis(link, -1, 0), (count,)),
    }[tool]
    return coefficients, rng.uniform(1e-8, 1e-6, delays)


def variables_of(tool, links, rng, names=("a_{}", "tau_{}")):
    """With one name only, the delays are left out."""
    return {
        name.format(own): array
        for own, link in zip(LINKS, links, strict=True)
        for name, array in zip(names, as_written(tool, link, rng, own == "tx_irs"), strict=False)
    }


def per_receiver(links, rng):
    """QuaDRiGa's struct arrays, in which each receiver has one path fewer than the one before."""

    def channel(link):
        return {"coeff": link, "delay": rng.uniform(1e-8, 1e-6, (link.shape[-1], 1))}

    variables = {LINKS[0]: channel(links[0])}
    for name, link in zip(LINKS[1:], links[1:], strict=True):
        counts = link.shape[-1] - np.arange(len(link))
        for user, count in zip(link, counts, strict=True):
            user[:, count:] = 0
        variables[name] = structs(
            [channel(u[None, :, :n]) for u, n in zip(link, counts, strict=True)]
        )
    return variables


def saved(path, variables):
    """A dot in a name makes a struct or a group. MATLAB drops trailing axes of length 1."""
    if path.suffix == ".npz":
        np.savez(path, **variables)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update({name.replace(".", "/"): array for name, array in variables.items()})
    else:
        nested = {}
        for name, array in variables.items():
            while isinstance(array, np.ndarray) and array.ndim > 2 and array.shape[-1] == 1:
                array = array[..., 0]
            parent, _, field = name.rpartition(".")
            (nested.setdefault(parent, {}) if parent else nested)[field] = array
        savemat(path, nested)
    return path


def traced_at_random(folder, rng):
    """A file, its true first draw, and whether it holds delays."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    counts = pick([int(rng.integers(2, 14))] * 3, rng.integers(2, 14, 3), (5, 9, 1))
    links = random_paths(rng, counts, pick(4, 6), pick(8, 12), pick(2, 3))
    names = pick(
        ("a_{}", "tau_{}"),
        ("{}.coeff", "{}.delay"),
        ("H_{}", "delays_{}"),
        ("gains.{}", "toa.{}"),
        ("H_{}",),
    )
    variables = variables_of(pick(*TOOLS), links, rng, names)
    path = saved(folder / f"traced{pick('.mat', '.npz', '.h5')}", variables)
    return path, narrowband(links), len(names) == 2
