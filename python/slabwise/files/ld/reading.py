"""Opening LD in any of its forms."""

import copy
import os
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from slabwise._core.types import Floats, Indices, Names
from slabwise.data.correlations import SQUARED
from slabwise.data.labels import variant_names
from slabwise.data.variants import Variants, parse_region
from slabwise.files.genotypes.opening import companions
from slabwise.files.ld.listing import of_names, read_listing
from slabwise.files.ld.matrices import MatrixSource, read_matrix
from slabwise.files.ld.pairs import PairSource, is_pair_list
from slabwise.files.ld.panels import Panel, find_panel
from slabwise.files.ld.source import Source
from slabwise.files.tables.source import open_bytes

_FilePath = str | os.PathLike[str]
_CHECKED_ROWS = 1000


class LD:
    """Linkage disequilibrium (LD) opened by `read_ld`, which converts to a NumPy array.

    Nothing is computed or copied before `to_numpy`, so one `LD` serves every region of a genome,
    from any thread. It pickles as its paths.

    Attributes
    ----------
    source : str
    names : tuple of str, or None
        The variants' IDs.
    variants : Variants or None
        Their positions and alleles. The signs are those of the counted alleles.
    n_samples : int or None
        The sample size of a reference panel, or None for a matrix.
    """

    def __init__(
        self, paths: Sequence[str], listing: str | None, region: str | None = None
    ) -> None:
        self.source = paths[0] + f" and {len(paths) - 1} more" * (len(paths) > 1)
        self._paths, self._listing_path, self._region = list(paths), listing, region
        parts = [find_panel(path) for path in paths]
        self._panel: Panel | None = None
        if not all(parts):
            if len(paths) > 1:
                odd = paths[parts.index([])]
                raise ValueError(
                    f"--ld: several files must all be genotype panels, but {odd} is not"
                )
            self._matrix = _open_matrix(paths[0], listing)
            self._files = [paths[0], *filter(None, [listing])]
            return
        if listing is not None:
            raise ValueError(f"--ld-variants is for a matrix: {paths[0]} lists its own variants")
        files = list(dict.fromkeys(file for part in parts for file in part))
        for _, path in files:
            if not Path(path).exists():
                raise ValueError(f"cannot read {path}: there is no such file")
        self._panel = Panel(files)
        self._files = [path for file in files for path in companions(*file)]

    def region(self, region: str) -> Self:
        """The variants of a chromosome, `"1"`, or of `"chr1:165Mb-185Mb"`, ends included.

        It replaces any region that was chosen before.
        """
        parse_region(region)
        narrowed = copy.copy(self)
        narrowed._region = region
        return narrowed

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix that `to_numpy` returns."""
        return len(self), len(self)

    @property
    def n_samples(self) -> int | None:
        return self._chosen[0].n_samples

    @property
    def names(self) -> Names | None:
        source, rows = self._chosen
        if source.listing is None:
            return None
        return variant_names(source.listing.ids[rows].tolist(), source.listing[rows].to_variants())

    @property
    def variants(self) -> Variants | None:
        source, rows = self._chosen
        listing = source.listing
        return listing[rows].to_variants() if listing is not None and listing.is_placed else None

    def to_numpy(self, n_threads: int | None = None) -> Floats:
        """The square matrix. The row and column of a variant that does not vary are NaN."""
        source, rows = self._chosen
        return np.asarray(source.among(rows, n_threads)[0]) if len(rows) else np.empty((0, 0))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if copy is False:
            raise ValueError("LD cannot become an array without a copy")
        return self.to_numpy().astype(dtype or np.float64, copy=False)

    def __len__(self) -> int:
        return len(self._chosen[1])

    def __repr__(self) -> str:
        return f"LD({self.source}{f', {self._region}' if self._region else ''})"

    def __copy__(self) -> Self:
        made = object.__new__(type(self))
        vars(made).update({name: value for name, value in vars(self).items() if name != "_chosen"})
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        listing = self._listing_path and os.path.abspath(self._listing_path)  # noqa: PTH100
        return type(self), (list(map(os.path.abspath, self._paths)), listing, self._region)

    def _narrowed_to(self, source: Source) -> Self:
        """An indexed file numbers its rows anew for each span, and this keeps one numbering."""
        narrowed = copy.copy(self)
        narrowed._panel, narrowed._matrix = None, source
        return narrowed

    def _sources(self, region: str | None) -> Sequence[Source]:
        """Those that may hold the region's variants, and perhaps others."""
        return [self._matrix] if self._panel is None else self._panel.sources(region)

    @cached_property
    def _chosen(self) -> tuple[Source, Indices]:
        sources = self._sources(self._region)
        if self._region is None:
            if len(sources) > 1:
                raise ValueError(f"{self.source} has {len(sources)} files: choose a region of it")
            return sources[0], np.arange(sources[0].size)
        chrom = parse_region(self._region)[0]
        for source in sources:
            if source.listing is None or (source.size and not source.listing.is_placed):
                raise ValueError(f"{self.source} gives no positions, so it has no regions")
            if not source.size:
                return source, np.arange(0)
            if source.listing.inside(chrom).any() or len(sources) == 1:
                return source, source.listing.rows_in(self._region)
        raise ValueError(f"no file of {self.source} has the chromosome {chrom!r}")


def read_ld(
    path: _FilePath | Sequence[_FilePath],
    region: str | None = None,
    *,
    variants: _FilePath | None = None,
) -> LD:
    """Open a matrix of correlations, a list of pairs, or a reference panel of genotypes.

    Parameters
    ----------
    path : str, path, or a list of them
        A square or triangle as text, `.npy`, `.npz` or PLINK's binary; PLINK's list of pairs; or a
        `.bed`, `.pgen`, VCF or BGEN. A panel with a file for each chromosome is a list of them, or
        a pattern such as `"panel.chr{chrom}.bed"`.
    region : str, optional
        Such as `"1"` or `"chr1:165Mb-185Mb"`.
    variants : str or path, optional
        The variants of a matrix: a `.bim`, a table, or one ID on each line.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise ValueError("read_ld needs at least one path")
    ld = LD([os.fspath(each) for each in paths], None if variants is None else os.fspath(variants))
    return ld if region is None else ld.region(region)


def _open_matrix(path: str, listing_path: str | None) -> Source:
    if Path(path).exists() and not Path(path).is_file():
        raise ValueError(f"--ld: {path} is not a regular file, nor a folder that holds a panel")
    with open_bytes(path, path) as file:
        start = file.read(4096)
    if not start.strip():
        raise ValueError(f"{path} is empty")
    if is_pair_list(start):
        pairs = PairSource(path)
        if listing_path is not None:
            pairs.with_alleles(read_listing(listing_path), listing_path)
        return pairs
    if re.search(r"\.vcor2(\.|$)", path):
        raise ValueError(f"{path} {SQUARED}")
    stored = read_matrix(path, start)
    listing = None if stored.names is None else of_names(stored.names)
    if listing_path := listing_path or _listing_beside(path):
        listing = read_listing(listing_path)
        if len(listing) != stored.size:
            raise ValueError(
                f"{listing_path}: expected the {stored.size} variants of {path}, "
                f"found {len(listing)}"
            )
        for name, listed in zip(stored.names or (), listing.ids.tolist(), strict=False):
            if listed not in ("", ".", name):
                raise ValueError(f"{listing_path} has {listed!r} where {path} has {name!r}")
    source = MatrixSource(path, stored, listing)
    # This finds r² at once.
    source.among(np.arange(min(stored.size, _CHECKED_ROWS)), None)
    return source


def _listing_beside(path: str) -> str | None:
    """Where PLINK 2 and PolyFun put the variants of a matrix."""
    choices = [f"{path.removesuffix('.zst')}.vars{ending}" for ending in ("", ".zst")]
    choices += [f"{path.removesuffix('.npz')}.gz"] * path.endswith(".npz")
    return next((choice for choice in choices if Path(choice).is_file()), None)
