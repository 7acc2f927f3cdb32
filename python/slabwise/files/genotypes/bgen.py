"""BGEN files, with their .sample and .bgi."""

import os
from pathlib import Path
from typing import Any

from slabwise._core.errors import import_extra
from slabwise.data.genotypes import Genotypes
from slabwise.files.genotypes.isolated import IsolatedReader
from slabwise.files.genotypes.loading import GenotypeFile, load, require_file
from slabwise.files.genotypes.plink import require_unique_samples


def read_bgen(
    path: str | os.PathLike[str],
    *,
    sample_file: str | os.PathLike[str] | None = None,
    samples: Any = None,
    variants: Any = None,
    region: str | None = None,
    min_maf: float = 0,
    max_missing: float = 1,
) -> Genotypes:
    """Read the dosages of a BGEN file, of version 1.1, 1.2 or 1.3.

    The effect (counted) allele is the second. A multiallelic variant gives a column for each allele
    but the first. The samples' IDs come from `sample_file`, or a .sample of the same name, or the
    file itself. The other keywords are those of `Genotypes.select`; only what they choose is read,
    and a region is found through the file's .bgi index if it has one. It needs the `genomics`
    extra.
    """
    file = BgenFile(os.fspath(path), sample_file)
    filters = {"min_maf": min_maf, "max_missing": max_missing}
    return load(file, samples=samples, variants=variants, region=region, **filters)


class BgenFile(GenotypeFile):
    # Probabilities of 8 bits are exact.
    steps = 255 * 128
    has_reference = False

    def __init__(self, path: str, sample_file: str | os.PathLike[str] | None = None) -> None:
        import_extra("bgen", "genomics", "reading a BGEN file")
        file = Path(f"{path}.bgen" if Path(f"{path}.bgen").is_file() else path)
        _require_header(file)
        self.source = str(file)
        arguments = str(file.absolute()), self.source, self.steps
        self.reader = IsolatedReader("bgen_records", self.source, *arguments)
        (own,) = self.reader.call("samples")
        self.samples, self.n_samples = (None, own) if isinstance(own, int) else (own, len(own))
        self.is_indexed = Path(f"{file}.bgi").is_file()
        if sample_file is not None or file.with_suffix(".sample").is_file():
            self._read_samples(Path(sample_file or file.with_suffix(".sample")))

    def _read_samples(self, path: Path) -> None:
        from slabwise.files.tables.form import Form
        from slabwise.files.tables.table import read_table

        table = read_table(path, form=Form(header_line=1))
        # The second line gives the columns' types, and 0 is that of an ID.
        if table.text(table.names[0])[0] != "0":
            raise ValueError(f"{path} is not a .sample file: its second line must start with 0")
        table = table.rows(slice(1, None))
        if len(table.cells) != self.n_samples:
            raise ValueError(
                f"{path} has {len(table.cells):,} samples, but {self.source} has {self.n_samples:,}"
            )
        self.samples = table.text(table.names[0])
        if [name.upper() for name in table.names[1:2]] in (["ID_2"], ["ID2"], ["IID"]):
            self.families, self.samples = self.samples, table.text(table.names[1])
        require_unique_samples(table, self.families, self.samples)


def _require_header(path: Path) -> None:
    """The library sets aside memory by these counts, whatever the size of the file."""
    require_file(path)
    try:
        with path.open("rb") as file:
            start = file.read(20)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if start[16:] not in (b"bgen", bytes(4)):
        raise ValueError(f"{path} is not a BGEN file: one has 'bgen' as its bytes 17 to 20")
    offset, length, n_variants, n_samples = (
        int.from_bytes(start[at : at + 4], "little") for at in range(0, 16, 4)
    )
    size = path.stat().st_size
    if not 20 <= length <= offset <= size - 20 * n_variants or n_samples > 10_000 * size:
        raise ValueError(
            f"{path} is damaged or cut short: its {size:,} bytes cannot hold the {n_variants:,} "
            f"variants and {n_samples:,} samples that its header gives"
        )
