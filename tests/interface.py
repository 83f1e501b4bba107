"""The public interface as plain data. `python tests/interface.py` prints it, to pin a release."""

import argparse
import contextlib
import dataclasses
import enum
import inspect
import io
import json
import tempfile
from importlib import import_module
from pathlib import Path

import ocr_core
import ocr_validate

COMMANDS = {
    "ocr_core": ("design", "inspect", "scenario"),
    "ocr_validate": ("check", "report", "study", "bench"),
}


def arguments(function):
    """Each argument's kind and default, and its place if it may be positional."""
    return {
        name: {
            "place": None if one.kind is one.KEYWORD_ONLY else place,
            "variadic": one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD),
            "default": (
                "required"
                if one.default is one.empty
                else one.default
                if isinstance(one.default, str | int | float | None)
                else type(one.default).__name__
            ),
        }
        for place, (name, one) in enumerate(inspect.signature(function).parameters.items())
    }


def described(thing):
    if inspect.isfunction(thing):
        return {"arguments": arguments(thing)}
    if issubclass(thing, enum.Enum):
        return {"members": {member.name: member.value for member in thing}}
    own = [base for base in thing.__mro__ if base.__module__.startswith("ocr")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    names |= (
        {f.name for f in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
    )
    members = {name: getattr(thing, name, None) for name in sorted(names)}
    return {
        "bases": {base.__name__: True for base in thing.__mro__},
        "arguments": arguments(thing) if "__init__" in vars(thing) else {},
        "members": {
            name: arguments(member) if inspect.isroutine(member) and callable(member) else True
            for name, member in members.items()
        },
    }


def flags(package, command):
    parser = argparse.ArgumentParser()
    import_module(f"{package}.cli.{command}").configure(parser)
    return {
        flag: {"values": action.nargs, "choices": dict.fromkeys(action.choices or (), True)}
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def keys(value):
    if isinstance(value, dict):
        return {key: keys(item) for key, item in value.items()}
    if isinstance(value, list):
        return {
            key: item
            for part in value
            if keys(part) is not True
            for key, item in keys(part).items()
        }
    return True


def printed(package, *words):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        import_module(f"{package}.cli.main").main([*map(str, words), "--json"])
    return keys(json.loads(out.getvalue()))


def interface():
    with tempfile.TemporaryDirectory() as scratch:
        small, saved = ("--elements", 3), Path(scratch, "design.json")
        certified = ("--method", "ao", "--certify", "--certify-seconds", 0, "--out", saved)
        outputs = {
            "design": printed("ocr_core", "design", *small, *certified),
            "no design": printed("ocr_core", "design", "--antennas", 1, "--elements", 1),
            "bad input": printed("ocr_core", "design", "--outage", 2),
            "check": printed("ocr_validate", "check", saved, *small, "--samples", 1000),
            "design file": keys(json.loads(saved.read_text())),
        }
    return {
        "names": {
            f"{package.__name__}.{name}": described(getattr(package, name))
            for package in (ocr_core, ocr_validate)
            for name in package.__all__
        },
        "flags": {c: flags(p, c) for p, commands in COMMANDS.items() for c in commands},
        "json": outputs,
    }


if __name__ == "__main__":
    sections = [
        f' "{title}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(one)}" for name, one in section.items())
        + "\n }"
        for title, section in interface().items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
