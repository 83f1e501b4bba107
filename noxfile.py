"""Tasks. Each runs in its own environment, made by uv where it is present and by pip otherwise."""

from __future__ import annotations

import hashlib
import shutil
import sysconfig
import tempfile
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.default_venv_backend = "uv|virtualenv"
nox.options.reuse_existing_virtualenvs = True
nox.options.sessions = ["lint", "types", "tests", "validate"]

ROOT = Path(__file__).parent.resolve()
CORE, VALIDATE = "./packages/ocr-core", "./packages/ocr-validate"
KERNEL = sorted((ROOT / CORE / "kernel").iterdir())
NO_BUILD = {"SKBUILD_WHEEL_CMAKE": "false"}
PYTEST = ("pytest", "-n", "auto", "--dist", "worksteal")
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}


def _group(name: str) -> list[str]:
    return list(nox.project.dependency_groups(nox.project.load_toml("pyproject.toml"), name))


def _share_kernel(session: nox.Session) -> None:
    """Build the kernel once for its sources, and put it where every editable install finds it."""
    sources = b"".join(path.read_bytes() for path in [*KERNEL, ROOT / CORE / "CMakeLists.txt"])
    name = f"{sysconfig.get_config_var('SOABI')}-{hashlib.sha256(sources).hexdigest()[:12]}"
    built, package = ROOT / ".nox" / "kernel" / name, ROOT / CORE / "src" / "ocr_core"
    if not any(
        built.glob("ocr_core/_kernel.*")
    ):  # With no compiler this is quick, and builds none.
        session.install("--target", str(built), "--upgrade", "--no-deps", "--no-cache-dir", CORE)
    for stale in package.glob(f"_kernel*{sysconfig.get_config_var('EXT_SUFFIX')}"):
        stale.unlink()
    for module in built.glob("ocr_core/_kernel*"):
        shutil.copy(module, package)


def _install_both(session: nox.Session, *others: str, extras: str = "") -> None:
    """In one command: otherwise pip would look for ocr-core on the index, where it is not ours."""
    _share_kernel(session)
    session.install("-e", CORE, "-e", VALIDATE + extras, *others, env=NO_BUILD)


def _run_for_user(session: nox.Session, *command: str) -> None:
    """Pass the arguments on, with paths relative to where nox was called."""
    session.chdir(session.invoked_from)
    session.run(*command, *session.posargs)


@nox.session
def design(session: nox.Session) -> None:
    """Run `ocr design`; arguments go after --."""
    _share_kernel(session)
    session.install("-e", CORE, env=NO_BUILD)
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
    session.run(*PYTEST, *session.posargs, env=ONE_THREAD)


@nox.session
def lowest(session: nox.Session) -> None:
    """Run the tests with the lowest version of everything that the packages declare."""
    core, validator = (nox.project.load_toml(f"{p}/pyproject.toml") for p in (CORE, VALIDATE))
    declared = core["project"]["dependencies"]
    declared += validator["tool"]["hatch"]["metadata"]["hooks"]["custom"]["dependencies"]
    declared += [
        n for extra in validator["project"]["optional-dependencies"].values() for n in extra
    ]
    pins = [name.replace(">=", "==") for name in declared if ">=" in name]
    _install_both(session, *pins, *_group("tests"))
    session.run(*PYTEST, *session.posargs, env=ONE_THREAD)


@nox.session
def lint(session: nox.Session) -> None:
    """Check style and formatting with ruff and clang-format."""
    session.install(*_group("lint"))
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("clang-format", "--dry-run", "--Werror", *KERNEL)


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual as a site in build/site. A broken link or anchor fails it."""
    session.install(*_group("docs"))
    site = ROOT / "build" / "site"
    shutil.rmtree(site, ignore_errors=True)  # A page that is not read again gives no warning.
    with tempfile.TemporaryDirectory() as cache:
        options = "--quiet", "--fail-on-warning", "--conf-dir", "docs/site", "--doctree-dir", cache
        session.run("sphinx-build", *options, "docs", site)
    session.log(f"Open {site / 'index.html'}")


@nox.session
def tidy(session: nox.Session) -> None:
    """Lint the kernel with clang-tidy."""
    session.install(*_group("tidy"))
    headers = [sysconfig.get_path("include")]
    for marker in ("nanobind/nanobind.h", "Eigen/Core"):
        headers.append(str(next(Path(session.virtualenv.location).rglob(marker)).parents[1]))
    flags = ["-std=c++17", "-DOCR_BASELINE", "-DOCR_NAMESPACE=ocr_baseline"]
    flags += [f"-isystem{folder}" for folder in headers]
    sources = [path for path in KERNEL if path.suffix == ".cpp"]
    session.run("clang-tidy", "--quiet", *sources, "--", *flags)


@nox.session(reuse_venv=False)
def sanitise(session: nox.Session) -> None:
    """Run the kernel's tests under the address and undefined-behaviour sanitisers (Linux, GCC)."""
    build = {"SKBUILD_CMAKE_DEFINE": "OCR_SANITISE=ON"}
    session.install("-e", CORE, "-e", VALIDATE, *_group("tests"), env=NO_BUILD)
    session.install("--no-deps", "--no-cache-dir", "--force-reinstall", CORE, env=build)
    libraries = [
        str(session.run("c++", f"-print-file-name={name}", external=True, silent=True)).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    # Python itself leaves memory unfreed at exit.
    watched = {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    environment = watched | ONE_THREAD | {"OCR_SEARCH": "compiled"}
    session.run("pytest", "-n", "auto", "tests/core/test_kernel.py", env=environment)


@nox.session
def sweep(session: nox.Session) -> None:
    """Design varied problems, check them, and compare with the baselines; `-- 1000` for more."""
    _install_both(session)
    session.run("python", "-m", "ocr_validate.gate.sweep", *session.posargs, env=ONE_THREAD)


@nox.session
def types(session: nox.Session) -> None:
    """Check the source's types with mypy, and its layers with import-linter."""
    _install_both(session, *_group("types"), extras="[bench]")
    session.run("mypy")
    session.run("lint-imports")


@nox.session(venv_backend="venv", reuse_venv=False)
def install(session: nox.Session) -> None:
    """Install compiled wheels, then a git URL (of HEAD) with no compiler; run them elsewhere."""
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
        session.run("ocr", "design", "--search", "compiled", "--out", "core-alone.mat")
        session.run("ocr", "matlab")
        session.install(core, validator)
        _main_jobs(session, "wheels")
        session.run("pip", "uninstall", "--yes", "ocr-core", "ocr-validate", silent=True)
        url = f"git+{ROOT.as_uri()}#subdirectory=packages"
        no_compiler = {"CXX": str(Path(scratch, "missing"))}
        session.install(f"{url}/ocr-core", f"{url}/ocr-validate", env=no_compiler)
        if "no compiled kernel" not in str(session.run("ocr", "--version", silent=True)):
            session.error("the install with no compiler has a kernel")
        _main_jobs(session, "git")


def _main_jobs(session: nox.Session, name: str) -> None:
    session.run("ocr", "design", "--out", f"{name}.npz")
    session.run("ocr-validate", "check", f"{name}.npz", "--html", f"{name}.html")
    session.run("ocr-validate", "study", "initialisation", "--draws", "1", "--out", name)
    template = (
        "from importlib.resources import files;"
        "assert files('ocr_validate.report').joinpath('page.html').is_file()"
    )
    session.run("python", "-c", template)
