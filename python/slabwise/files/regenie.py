"""The predictions of REGENIE's first step: a `_pred.list` that names a `.loco` file for each trait.

A `.loco` file has a line of `FID_IID` and the samples, and then a line for each chromosome that was
left out: its number and the predictions, with NA for a sample that lacks the trait.
"""

import os
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Floats, Indices, Texts
from slabwise.data.labels import first_repeat
from slabwise.data.variants import chromosome_key
from slabwise.files.tables.source import open_bytes
from slabwise.files.tables.spelling import is_number

_HEADING = "FID_IID"
# X, Y and XY share the last line.
_SEX_CHROMOSOMES = ("23", "24", "25")


def read_list(path: str | os.PathLike[str], traits: tuple[str, ...]) -> tuple[Path, ...]:
    """Each trait's file. One that is not where the list says is sought beside the list."""
    source = os.fspath(path)
    listed: dict[str, str] = {}
    for number, line in _lines(source):
        name, *file = line.split(maxsplit=1)
        if name == _HEADING:
            raise ValueError(f"{source} is a .loco file: give the _pred.list that names it")
        if not file:
            raise ValueError(f"{source}, line {number}: a line needs a trait and then its file")
        if listed.setdefault(name, file[0]) != file[0]:
            raise ValueError(f"{source}, line {number}: the trait {name!r} has a second file")
    if lacking := [repr(name) for name in traits if name not in listed]:
        raise ValueError(
            f"{source} lists no predictions for {abridged(lacking, 3)}, only for "
            f"{abridged(list(listed), 3) or 'nothing'}: name the traits to scan"
        )
    return tuple(_located(Path(listed[name]), Path(source)) for name in traits)


def _located(file: Path, listing: Path) -> Path:
    if ".prs" in file.suffixes[-2:]:
        raise ValueError(
            f"{listing} names {file}, whose predictions are not leave-one-chromosome-out and "
            "would absorb the signals: give the _pred.list"
        )
    for place in (file, listing.parent / file, listing.parent / file.name):
        if os.path.isfile(place):  # noqa: PTH113, as this one survives a name that is too long
            return place.resolve()
    raise ValueError(f"{listing} names {file}, which is neither there nor beside the list")


def read_loco(path: Path, samples: Texts, families: Texts | None) -> Generator[tuple[str, Floats]]:
    """Each chromosome's key and the predictions for these samples, NaN where there is none."""
    with closing(_lines(str(path))) as lines:
        heading, *ids = next(lines, (1, "-"))[1].split()
        if heading != _HEADING:
            raise ValueError(f"{path} is not a .loco file of REGENIE: {_HEADING} does not begin it")
        places = _places(ids, samples, families, path)
        seen: set[str] = set()
        for number, line in lines:
            chromosome, *cells = line.split()
            where, key = f"{path}, line {number}", chromosome_key(chromosome)
            if len(cells) != len(ids):
                raise ValueError(f"{where}: it has {len(cells)} predictions for {len(ids)} samples")
            if key in seen:
                raise ValueError(f"{where}: chromosome {chromosome} has a line already")
            seen.add(key)
            yield key, np.append(_numbers(cells, ids, where), np.nan)[places]
        if not seen:
            raise ValueError(f"{path} has samples, but no predictions")


def line_for(chromosome: str, keys: list[str]) -> str | None:
    """Which of a file's chromosomes stands for this one."""
    key = chromosome_key(chromosome)
    if key not in keys and key in _SEX_CHROMOSOMES and not chromosome.isdigit():
        key = _SEX_CHROMOSOMES[0]
    return key if key in keys else None


def _lines(source: str) -> Generator[tuple[int, str]]:
    with open_bytes(source, source) as file:
        for number, raw in enumerate(file, 1):
            try:
                line = raw.decode("utf-8-sig").strip()
            except UnicodeDecodeError:
                line = "\0"
            if "\0" in line:
                raise ValueError(f"{source}, line {number}: this is not text in UTF-8")
            if line:
                yield number, line


def _places(ids: list[str], samples: Texts, families: Texts | None, path: Path) -> Indices:
    """Each sample's place among `ids`, or -1."""
    if repeat := first_repeat(ids):
        raise ValueError(f"{path} has the sample {ids[repeat[0]]!r} twice")
    known = {name: place for place, name in enumerate(ids)}
    # For genotypes without families, PLINK writes 0 or the sample's own ID.
    unnamed = families is None or (families == "0").all()
    tried: list[Any] = (
        [["0"] * len(samples), samples] if unnamed or families is None else [families]
    )
    keys = [[f"{f}_{s}" for f, s in zip(each, samples, strict=True)] for each in tried]
    best = max(keys, key=lambda names: sum(name in known for name in names))
    places = np.array([known.get(name, -1) for name in best])
    if (places < 0).all():
        raise ValueError(
            f"{path} shares no sample with the traits: it has {abridged(ids, 2)}, and they have "
            f"{abridged(best, 2)}"
        )
    return places


def _numbers(cells: list[str], ids: list[str], where: str) -> Floats:
    try:
        values = np.array(["nan" if cell == "NA" else cell for cell in cells], dtype=np.float64)
        odd = np.isinf(values)
    except ValueError:
        odd = np.array([cell != "NA" and ("," in cell or not is_number(cell)) for cell in cells])
    else:
        if not odd.any():
            return values
    place = int(odd.argmax())
    raise ValueError(f"{where}: {cells[place]!r}, for {ids[place]}, is not a finite number")
