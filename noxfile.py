"""Tasks. Each runs in its own environment, made by uv where it is present and by pip otherwise."""

from __future__ import annotations

import tempfile
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.default_venv_backend = "uv|virtualenv"
nox.options.reuse_existing_virtualenvs = True
nox.options.sessions = ["lint", "types", "tests", "validate"]

ROOT = Path(__file__).parent.resolve()
CORE, VALIDATE = "./packages/ocr-core", "./packages/ocr-validate"


def _group(name: str) -> list[str]:
    return list(nox.project.dependency_groups(nox.project.load_toml("pyproject.toml"), name))


def _install_both(session: nox.Session, *others: str, extras: str = "") -> None:
    """In one command: otherwise pip would look for ocr-core on the index, where it is not ours."""
    session.install("-e", CORE, "-e", VALIDATE + extras, *others)


def _run_for_user(session: nox.Session, *command: str) -> None:
    """Pass the arguments on, with paths relative to where nox was called."""
    session.chdir(session.invoked_from)
    session.run(*command, *session.posargs)


@nox.session
def design(session: nox.Session) -> None:
    """Run `ocr design`; arguments go after --."""
    session.install("-e", CORE)
    _run_for_user(session, "ocr", "design")


@nox.session
def validate(session: nox.Session) -> None:
    """Run the validation gate; `-- --full` for the long preset."""
    _install_both(session)
    _run_for_user(session, "ocr-validate", "report")


@nox.session
def figures(session: nox.Session) -> None:
    """Run every study of the paper; `-- --full` for the long preset."""
    _install_both(session, extras="[dask]" if "--scheduler" in session.posargs else "")
    _run_for_user(session, "ocr-validate", "study", "all")


@nox.session
def bench(session: nox.Session) -> None:
    """Run the benchmarks."""
    _install_both(session, extras="[bench]")
    _run_for_user(session, "ocr-validate", "bench")


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests."""
    _install_both(session, *_group("tests"), extras="[bench,dask]")
    session.run("pytest", "-n", "auto", *session.posargs, env={"OPENBLAS_NUM_THREADS": "1"})


@nox.session
def lowest(session: nox.Session) -> None:
    """Run the tests with the lowest version of everything that the packages declare."""
    projects = [nox.project.load_toml(f"{p}/pyproject.toml")["project"] for p in (CORE, VALIDATE)]
    declared = [name for project in projects for name in project["dependencies"]]
    declared += [name for extra in projects[1]["optional-dependencies"].values() for name in extra]
    pins = [name.replace(">=", "==") for name in declared if ">=" in name]
    _install_both(session, *pins, *_group("tests"))
    session.run("pytest", "-n", "auto", *session.posargs, env={"OPENBLAS_NUM_THREADS": "1"})


@nox.session
def lint(session: nox.Session) -> None:
    """Check style and formatting with ruff."""
    session.install(*_group("lint"))
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session
def types(session: nox.Session) -> None:
    """Check the source's types with mypy, and its layers with import-linter."""
    _install_both(session, *_group("types"), extras="[bench]")
    session.run("mypy")
    session.run("lint-imports")


@nox.session(venv_backend="venv", reuse_venv=False)
def install(session: nox.Session) -> None:
    """Install from wheels, then from a git URL (of HEAD), and run from outside the checkout."""
    unwanted = (
        "from importlib.util import find_spec;"
        "assert not any(map(find_spec, ['ocr_validate', 'pandas', 'mosek']))"
    )
    with tempfile.TemporaryDirectory() as scratch, session.chdir(scratch):
        sources = [str(ROOT / package) for package in (CORE, VALIDATE)]
        session.run("pip", "wheel", "--quiet", "--no-deps", *sources, silent=True)
        core, validator = (str(wheel) for wheel in sorted(Path().glob("*.whl")))
        session.install(core)
        session.run("python", "-c", unwanted)
        session.run("ocr", "design", "--out", "core-alone.mat")
        session.install(core, validator)
        _main_jobs(session, "wheels")
        session.run("pip", "uninstall", "--yes", "ocr-core", "ocr-validate", silent=True)
        url = f"git+{ROOT.as_uri()}#subdirectory=packages"
        session.install(f"{url}/ocr-core", f"{url}/ocr-validate")
        _main_jobs(session, "git")


def _main_jobs(session: nox.Session, name: str) -> None:
    session.run("ocr", "design", "--out", f"{name}.npz")
    session.run("ocr-validate", "check", f"{name}.npz")
    session.run("ocr-validate", "study", "initialisation", "--draws", "1", "--out", name)
    template = (
        "from importlib.resources import files;"
        "assert files('ocr_validate.report').joinpath('page.html').is_file()"
    )
    session.run("python", "-c", template)
