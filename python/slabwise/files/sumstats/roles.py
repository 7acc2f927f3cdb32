"""Which column of a table of variants means what."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import TypeVar

from slabwise._core.errors import abridged, suggestion
from slabwise.files.sumstats.dialects import DIALECTS, HEADINGS, PLAIN, Dialect

_Value = TypeVar("_Value")
_ALLELES = ("counted_allele", "other_allele")
_SIZES = ("effect", "odds_ratio")
_PRECISIONS = ("se", "z", "chi_square", "lower", "upper", "p", "log_p")
_STATISTICS = {*_SIZES, *_PRECISIONS}
_BETA = re.compile(r"(.+[_. ])?beta([_. ].+)?", re.IGNORECASE)
# PLINK's NMISS counts the samples that are not missing, and GEMMA's n_miss those that are.
_EXACT = {"n_miss"}


def recognise(names: Sequence[str] | None, width: int) -> Dialect | None:
    """None for a file without a header that is of no known kind."""
    if names is None:
        return next((each for each in DIALECTS if each.marks == str(width)), None)
    headed = (each for each in DIALECTS if not each.marks.isdigit())
    return next((each for each in headed if _has_all(names, each.marks.split())), PLAIN)


def find_roles(
    names: Sequence[str], dialect: Dialect, chosen: Mapping[str, str], source: str
) -> dict[str, int]:
    """The place of the column that plays each role. `chosen` overrides, and with "" removes."""
    for role in chosen.keys() - HEADINGS.keys():
        raise ValueError(f"--column: there is no role {role!r}; {suggestion(role, list(HEADINGS))}")
    named = {role: _place(names, name, source) for role, name in chosen.items() if name}
    own = dict(word.split("=") for word in dialect.roles.split())
    roles, headings = {}, names if named.keys() & _STATISTICS else _without_affix(names, dialect)
    for role, usual in HEADINGS.items():
        words = own[role].replace("|", " ") if role in own else usual
        groups = [found for word in words.split() if (found := _matching(headings, word))]
        if role not in ("ref", "alt"):
            groups = [free for group in groups if (free := sorted({*group} - {*named.values()}))]
        if not groups or role in chosen:
            continue
        if len(groups[0]) > 1 and role in (*_SIZES, "z", *_ALLELES):
            rivals = abridged([repr(names[place]) for place in groups[0]])
            raise ValueError(
                f"{source} has several columns that could be the {role.replace('_', ' ')}, "
                f"{rivals}: choose one with --column {role}=NAME"
            )
        roles[role] = groups[0][0]
        if role == "id" and (later := [g[0] for g in groups[1:] if g[0] != roles[role]]):
            roles["second_id"] = later[0]
    if len(named.keys() & _ALLELES) == 1:
        roles |= _partner(named, find_roles(names, dialect, _without(chosen, _ALLELES), source))
    return _consistent(roles, named) | named


def require_statistics(roles: Mapping[str, int], names: Sequence[str], source: str) -> None:
    has_sign = roles.keys() & {*_SIZES, "sign"}
    has_interval = {"lower", "upper"} <= roles.keys()
    has_size = has_interval or roles.keys() & {"se", "chi_square", "p", "log_p"}
    if "z" not in roles and not (has_sign and has_size):
        lack = "; a p-value alone has no sign" if has_size and not has_sign else ""
        raise ValueError(
            f"{source}: expected an effect and its standard error (BETA and SE), an effect or odds "
            f"ratio and a p-value, or a z-score (Z), but found the columns {abridged(names, 16)}"
            f"{lack}. Name them with --column, as in --column se=MY_SE"
        )


def _without_affix(names: Sequence[str], dialect: Dialect) -> Sequence[str]:
    """If the one effect is called `meta_beta` or `beta_EUR`, its statistics are named alike."""
    usual = " ".join(HEADINGS[role] for role in (*_SIZES, "z")).split()
    found = [match for name in names if (match := _BETA.fullmatch(name))]
    if len(found) != 1 or "effect=" in dialect.roles or any(_matching(names, w) for w in usual):
        return names
    before, after = found[0][1] or "", found[0][2] or ""
    bare = [name.removeprefix(before).removesuffix(after) for name in names]
    own = {new for new, old in zip(bare, names, strict=True) if new != old}
    return [
        new if new != old or new not in own else "" for new, old in zip(bare, names, strict=True)
    ]


def _consistent(roles: dict[str, int], named: Mapping[str, int]) -> dict[str, int]:
    """Beside statistics that the user has named, those that were found may be of another test."""
    if named.keys() & _SIZES:
        roles = _without(roles, _SIZES)
    if named.keys() & {"p", "log_p"}:
        roles = _without(roles, ("p", "log_p"))
    if named.keys() & {"se", "z", "chi_square", "lower"}:
        roles = _without(roles, _PRECISIONS + _SIZES * ("z" in named))
    elif named.keys() & _SIZES and "se" in roles:
        roles = _without(roles, _PRECISIONS[1:])
    return roles


def _partner(named: Mapping[str, int], usual: Mapping[str, int]) -> dict[str, int]:
    """Naming one of a pair, such as A2 of A1 and A2, leaves the other role to its partner."""
    (role,) = named.keys() & _ALLELES
    pair = [usual.get("counted_allele"), usual.get("other_allele", usual.get("ref"))]
    if named[role] in pair and (partner := pair[1 - pair.index(named[role])]) is not None:
        return {_ALLELES[role == _ALLELES[0]]: partner}
    return {}


def _without(entries: Mapping[str, _Value], keys: Sequence[str]) -> dict[str, _Value]:
    return {key: value for key, value in entries.items() if key not in keys}


def _place(names: Sequence[str], name: str, source: str) -> int:
    name = name.strip()
    alike = [j for j, each in enumerate(names) if each == name]
    alike = alike or [j for j, each in enumerate(names) if each.lower() == name.lower().lstrip("#")]
    if len(alike) != 1:
        hint = "it has several" if alike else suggestion(name, names)
        raise ValueError(
            f"--column: {source} has no {'single ' * bool(alike)}column {name!r}; {hint}"
        )
    return alike[0]


def _has_all(names: Sequence[str], words: Sequence[str]) -> bool:
    return all(bool(_matching(names, word)) != word.startswith("!") for word in words)


def _matching(names: Sequence[str], word: str) -> list[int]:
    pattern = re.sub(r"[^a-z0-9*?]", "", word)
    return [j for j, name in enumerate(names) if fnmatchcase(_bare(name), pattern)]


@lru_cache(maxsize=1024)
def _bare(heading: str) -> str:
    heading = heading.lower()
    return heading if heading in _EXACT else re.sub(r"[\W_]", "", heading)
