"""What a variable's name suggests: which link it is, and whose. Spellings are from public code."""

from __future__ import annotations

import re
from collections.abc import Iterable

# Which link a role is.
LINKS = {
    "G_ar": "surface",
    **dict.fromkeys(("h_r", "h_rb", "h_re"), "reflected"),
    **dict.fromkeys(("h_d", "h_ab", "h_ae"), "direct"),
    **dict.fromkeys(("G_c", "G_cb", "G_ce"), "cascade"),
}

_ALICE = r"alice|bs|ap|tx|gnb|source|basestation"
_SURFACE = r"ris|irs|lis|surface"
_EVE = r"eves?|eav\w*|wiretap\w*|adversar\w*|attacker|spy|mallory"
_BOB = r"bobs?|legit\w*|lu"
_USER = r"users?|ues?|rx|receivers?"
_WORD = re.compile(rf"[hg]?[dr]?({_ALICE}|{_SURFACE}|{_EVE}|{_BOB}|{_USER})")
_RESULTS = (
    r"\w*(rate|snr|sinr|power|secrecy|capacity|weight|beam|precod|angle|phase|outage|history"
    r"|result|position|coord|noise|sigma|symbol|pilot|loss|error|opt)\w*"
    r"|(theta|phi|psi|w|z|p|dbm|db|pos|loc|locs|ber|mse|obj|cov|iter|time|idx|index|dist)s?"
)
_TAG = r"(?:[hH]at|(?:(?<![a-z])est|Est)(?:imated?)?|(?P<true>[tT]rue))(?![a-z])"
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


def words(name: str) -> list[str]:
    """`HrEve_2` is hr, eve. `H_BS2RIS` is h, bs, ris."""
    found: list[str] = []
    for piece in map(str.lower, re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)):
        match = _WORD.fullmatch(piece)
        found += [piece[: match.start(1)], match[1]] if match else [piece]
    return [word for word in found if word]


def _has(pattern: str, among: Iterable[str]) -> bool:
    return any(re.fullmatch(pattern, word) for word in among)


def _letters(name: str) -> str:
    """The subscript of a name that is a symbol: `h_ae` gives ae, and `Hr_eve` gives r."""
    symbol = "".join(word for word in words(name) if not _WORD.fullmatch(word) and len(word) <= 3)
    return symbol[1:] if re.fullmatch(r"[hgf][a-z]{0,3}", symbol) else ""


def _levels(name: str) -> list[str]:
    """The field, its parents, and last the file."""
    return re.split(r"[.:/]", name)[::-1]


def owner(name: str) -> str:
    """One of "eve", "bob", "user" and "". A field's name counts before its struct's or file's."""
    levels = _levels(name)
    for level in levels:
        letters = _letters(level)
        if _has(_EVE, words(level)) or re.fullmatch(r"[abrisdtc]{0,2}ek?", letters):
            return "eve"
        if _has(_BOB, words(level)) or re.fullmatch(r"[arisdtc]{0,2}b", letters):
            return "bob"
    is_user = (_has(_USER, words(one)) or re.search("[uk]$", _letters(one)) for one in levels)
    return "user" if any(is_user) else ""


def link(name: str) -> str:
    """One of the values of `LINKS`, or "" where the name does not say."""
    for level in _levels(name):
        among, letters = words(level), _letters(level)
        alice, surface = _has(_ALICE, among), _has(_SURFACE, among)
        receiver = _has(f"{_EVE}|{_BOB}|{_USER}", among)
        if _has(r"[hg]?(casc\w*|composite|stack\w*|aug\w*)", among) or letters[:1] == "c":
            return "cascade"
        if _has(r"[hg]?(dir|direct|siso)|d", among) or _has(r"d.?|[abst][bukde]k?", [letters]):
            return "direct"
        if alice and surface and receiver:
            return "cascade"
        if (alice and surface) or re.fullmatch(r"[abst][ri]", letters) or _has("incident", among):
            return "surface"
        if alice and receiver:
            return "direct"
        if (surface and receiver) or _has(r"[hg]?refl\w*", among) or re.match("[ri]", letters):
            return "reflected"
    return ""


def is_channel(name: str) -> bool:
    among = [word for level in _levels(name) for word in words(level)]
    own = words(_levels(name)[0])[:1]
    return _has(r"[hg][a-z]{0,2}|f", own) or _has(r"chan\w*|ch|csi|cfr", among) or bool(link(name))


def is_result(name: str) -> bool:
    """Whether it names a design, a measure or a parameter, as `w_opt` and `rate_eve` are."""
    own = words(_levels(name)[0])
    return _has(_RESULTS, own) and not _has(r"[hg][a-z]?|chan\w*|casc\w*", own[:1])


def is_estimate(name: str) -> bool:
    return any(not tag["true"] for tag in re.finditer(_TAG, name))


def without_tag(name: str) -> str:
    """`G_hat`, `G_est`, `G_true` and `true_G` all give `G`."""
    return re.sub(rf"{_TAG}_?", "", re.sub(rf"_{_TAG}", "", name))


def imaginary_partner(name: str, names: Iterable[str]) -> tuple[str, str] | None:
    """For a real part's name: the imaginary part's among `names`, and the name that they share."""
    lowered = {other.lower(): other for other in names}
    for real, imaginary in _PARTS:
        for found in reversed(list(re.finditer(real, name, re.IGNORECASE))):
            before, after = name[: found.start()], name[found.end() :]
            partner = lowered.get(f"{before}{imaginary}{after}".lower())
            if partner is not None:
                return partner, f"{before.rstrip('_.')}_{after.lstrip('_.')}".strip("_")
    return None
