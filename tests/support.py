"""Problems and designs that several test files use."""

from pathlib import Path

import numpy as np

from ocr_core import Channels, Problem, Scenario, Transmission
from ocr_core.io.workspace import Workspace
from ocr_core.methods import joint
from ocr_core.numerics import complex_normal
from ocr_validate.gate.matrix import Case
from ocr_validate.gate.varied import varied_channels

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"

# Every kind of error model, with one Bob and with paired Bobs.
KINDS = {
    f"{errors}-{covariance}-{bobs}": {"errors": errors, "covariance": covariance, "bobs": bobs}
    for errors, covariance, bobs in [
        ("partial", "uncorrelated", 1),
        ("full", "uncorrelated", 1),
        ("partial", "correlated", 1),
        ("full", "correlated", 2),
        ("partial", "given", 2),
        ("full", "given", 1),
    ]
}


def small_problem(kind="full-uncorrelated-1", seed=0, **changes):
    return Case(seed=seed, **{"elements": 4, "error": 0.03, **KINDS[kind], **changes}).problem()


def paper_problem(seed=0, elements=15, **requirements):
    return Problem(Scenario(elements=elements).draw(seed), **requirements)


def rayleigh(seed, antennas, elements, bobs, eves):
    return varied_channels(np.random.default_rng(seed), "rayleigh", antennas, elements, bobs, eves)


# Problems at a high SINR: their Bobs, their Eves and their requirements.
STRONG = {
    "one Bob": (1, 2, {"bob_rate": 16}),
    "interfering": (3, 1, {"bob_rate": 12, "streams": "interfering"}),
    "budget": (2, 1, {"power_dbm": 45, "streams": "interfering"}),
}


def strong_problem(kind, seed=0):
    bobs, eves, asked = STRONG[kind]
    return Problem(rayleigh(seed, 5, 8, bobs, eves), cascaded_error=1e-4, direct_error=0, **asked)


def changed(channels, **parts):
    return Channels(**vars(channels) | parts)


def random_transmission(problem, rng):
    channels = problem.channels
    factor = 0.1 * complex_normal(rng, channels.antennas, channels.antennas)
    return Transmission(
        0.3 * complex_normal(rng, problem.stream_count, channels.antennas),
        factor @ factor.conj().T,
        np.exp(2j * np.pi * rng.random(channels.elements)),
    )


def variable(path, name):
    return Workspace(path).stored(name).merged


def random_phases(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def plain_channels(g, hr, hd):
    """From H_d + H_r·Θ·G with users as rows, the first being Bob."""
    return Channels.from_links(
        alice_to_surface=g,
        surface_to_bob=hr[:1].conj(),
        surface_to_eve=hr[1:].conj(),
        bob_direct=hd[:1].conj(),
        eve_direct=hd[1:].conj(),
    )


def same_channels(got, expected):
    """But for the links and the sides, which a file need not keep."""
    optional = ("sides", "alice_to_surface", "surface_to_bob", "surface_to_eve")
    return got is not None and all(
        np.shape(getattr(got, name)) == np.shape(array)
        and np.allclose(getattr(got, name), array, rtol=1e-9, atol=0)
        for name, array in vars(expected).items()
        if array is not None and name not in optional
    )


def cells(items, axes=1):
    """A MATLAB cell array over the first one or two axes."""
    rows = [items] if axes == 1 else items
    array = np.empty((len(rows), len(rows[0])), object)
    for row, column in np.ndindex(array.shape):
        array[row, column] = rows[row][column]
    return array


def structs(elements):
    """A MATLAB struct array."""
    array = np.empty((1, len(elements)), [(name, object) for name in elements[0]])
    for index, element in enumerate(elements):
        array[0, index] = tuple(element.values())
    return array


def noisy_pairs(scenario, seeds, size):
    """Estimates and truths. Each h_d and h_r has an error whose NMSE is size²; G_ar has none."""
    truths = [scenario.draw(seed) for seed in seeds]
    rng = np.random.default_rng([7, seeds[0]])

    def noisy(link):
        level = size * np.sqrt(np.mean(np.abs(link) ** 2, -1, keepdims=True))
        return link + level * complex_normal(rng, *link.shape)

    links = "surface_to_bob", "surface_to_eve", "bob_direct", "eve_direct"
    estimates = [
        Channels.from_links(
            alice_to_surface=one.alice_to_surface,
            eve_groups=one.eve_groups,
            **{name: noisy(getattr(one, name)) for name in links},
        )
        for one in truths
    ]
    return estimates, truths


def leave_out(monkeypatch, *stages):
    """Make `joint` skip these stages, which are named as in its module."""
    for name in stages:
        monkeypatch.setattr(joint, name, getattr(joint, name)._replace(applies=lambda _: False))
