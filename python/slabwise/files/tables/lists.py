"""Lists of names as users write them, in every command and in `scan`."""

from collections.abc import Callable, Collection, Iterable, Sequence


def listed_names(
    values: Iterable[str],
    known: Sequence[str],
    get: Callable[[str], str | None],
    find: Callable[[str], str],
    taken: Collection[str] = (),
) -> list[str]:
    """Each value is `A,B`, where a part may be the range `A..B` less those that are `taken`.

    A whole name is not split. `get` and `find` give the known name that a spelling stands for;
    without one, the first gives None and the second raises.
    """
    names = []
    for value in values:
        for part in [value] if get(value) else filter(None, map(str.strip, value.split(","))):
            first, dots, last = part.partition("..")
            if dots and not get(part):
                start, end = sorted(known.index(find(each.strip())) for each in (first, last))
                names += [name for name in known[start : end + 1] if name not in taken]
            else:
                names.append(find(part))
    return list(dict.fromkeys(names))
