"""Counts and lists of numbers, as messages print them."""

import itertools
from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """Such as "no Eves", "1 Eve" or "3 Eves"."""
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


def numbered(numbers: Iterable[int], noun: str = "draw", most: int = 40) -> str:
    """Such as "draws 2, 5-9". After `most` runs of consecutive numbers, the rest are counted."""
    groups = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in group] for _, group in groups]
    parts = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:most]]
    more = f" and {sum(map(len, runs[most:])):,} more" * (len(runs) > most)
    return f"{noun}{'s' * (sum(map(len, runs)) > 1)} {', '.join(parts)}{more}"
