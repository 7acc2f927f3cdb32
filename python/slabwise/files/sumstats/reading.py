"""Reading a file of association results."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.memory import require_memory
from slabwise.data.listing import Listing
from slabwise.data.scores import derive_scores
from slabwise.data.texts import Categories, PackedTexts
from slabwise.data.variants import chromosome_key, no_chromosome, parse_region
from slabwise.files.columns import identities
from slabwise.files.columns.block import CATEGORY, NUMBER, Block
from slabwise.files.columns.gathering import Gathered
from slabwise.files.columns.table import LongTable, open_long_table
from slabwise.files.sumstats import gwas_vcf
from slabwise.files.sumstats.associations import Associations, no_positions, no_trait
from slabwise.files.sumstats.dialects import GWAS_VCF, HEADINGS, PLAIN
from slabwise.files.sumstats.roles import find_roles, recognise, require_statistics
from slabwise.files.sumstats.statistics import ROLES, Faults, on_common_scales, read_numbers
from slabwise.files.tables.spelling import MISSING, is_total
from slabwise.results.text import counted

_KINDS = identities.KINDS | dict.fromkeys(ROLES, NUMBER)
_KINDS |= dict.fromkeys(("test", "trait", "cohorts"), CATEGORY)
_NOT_ADDITIVE = {"DOM", "REC", "HET", "HOM", "DOMDEV"}
_BASES = re.compile(r"\s*([ACGTacgt]+|[IDR])\s*")
_BYTES_PER_ROW = 200
_P_VALUES = {
    "far": "most p-values in {} disagree with the other statistics, and z was computed from the "
    "p-values: if they come from another test, ignore them with --column {}=",
    "unrelated": "the p-values in {} are unrelated to the other statistics, so they were "
    "ignored: check that the file's columns match its header",
}


def read_sumstats(
    path: str | os.PathLike[str],
    region: str | None = None,
    *,
    trait: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Associations:
    """Read the results of an association study, in the layout of any of the usual programs.

    The file may be compressed. Each row gets a z-score for its effect (counted) allele, from
    whichever statistics it has. The result's `notes` say how each column was read.

    Parameters
    ----------
    path : str or path
    region : str, optional
        Such as `"1"` or `"chr1:165Mb-185Mb"`. Only its rows are kept, and a tabix index is used.
    trait : str, optional
        Keep only the rows of this trait, in a file that has several.
    columns : mapping, optional
        Names the columns that are not recognised, as in `{"se": "MY_SE"}`. An empty name, `""`,
        means that the file has no such column.
    """
    return read_associations(os.fspath(path), region, trait, columns or {}, needs_positions=True)


def read_associations(
    path: str,
    region: str | None,
    trait: str | None,
    chosen: Mapping[str, str],
    needs_positions: bool,
) -> Associations:
    """Unless it `needs_positions`, the rows that have none are kept, whatever the region."""
    if region is not None:
        parse_region(region)
    with open_long_table(path) as table:
        reading = _Reading(table, chosen, trait, not needs_positions)
        if region is not None and reading.place_columns() is None:
            if needs_positions:
                raise no_positions(table.source)
            region = None
        for block in reading.blocks(region):
            reading.add(block, region)
        return reading.finish(region)


class _Reading:
    def __init__(
        self, table: LongTable, chosen: Mapping[str, str], trait: str | None, keeps_unplaced: bool
    ) -> None:
        self.keeps_unplaced, self.n_unplaced = keeps_unplaced, 0
        self.table, self.source, self.trait = table, table.source, trait
        self.is_vcf = gwas_vcf.is_vcf(table)
        numbered = [str(place + 1) for place in range(table.width)]
        self.names = gwas_vcf.column_names(table) if self.is_vcf else table.names or numbered
        dialect = GWAS_VCF if self.is_vcf else recognise(table.names, table.width)
        if dialect is None and not chosen:
            raise ValueError(
                f"{self.source} has no header: add one, or give its {table.width} columns by "
                "number, as in --column id=1 --column z=2"
            )
        self.dialect = dialect or PLAIN
        self.roles = find_roles(self.names, self.dialect, chosen, self.source)
        require_statistics(self.roles, self.names, self.source)
        self.headings = {role: self.names[place] for role, place in self.roles.items()}
        self.may_be_annotation = "trait" not in chosen and "trait=" not in self.dialect.roles
        self.parts: dict[str, Gathered] = defaultdict(Gathered)
        self.faults, self.n_tested, self.n_kept = Faults(), 0, 0
        self.skipped_tests: dict[str, None] = {}
        self.traits = dict.fromkeys(gwas_vcf.traits(table) if self.is_vcf else ())
        if trait is not None and trait not in self.traits and "trait" not in self.roles:
            raise no_trait(self.source, trait, list(self.traits))

    def place_columns(self) -> tuple[int, int] | None:
        """Those that give the chromosome and the position, as far as the first rows tell."""
        rows = [row.cells for row in self.table.layout.sample if len(row.cells) >= self.table.width]

        def cells(role: str) -> list[str]:
            return [row[self.roles[role]].strip() for row in rows] if role in self.roles else []

        if "pos" in self.roles and {*cells("chrom")} - MISSING:
            return self.roles["chrom"], self.roles["pos"]
        for role in ("id", "second_id"):
            if identities.named_places(PackedTexts.of(cells(role))).is_placed:
                return self.roles[role], self.roles[role]
        return None

    def blocks(self, region: str | None) -> Iterator[Block]:
        wanted = {role: (place, _KINDS[role]) for role, place in self.roles.items()}
        if self.is_vcf:
            return gwas_vcf.blocks(self.table, wanted, region, self.trait)
        return self.table.blocks(wanted, region, self.place_columns())

    def add(self, block: Block, region: str | None) -> None:
        block = self._of_trait(self._additive(self._without_total(block)))
        pos, misplaced = None, np.empty(0, dtype=np.int64)
        if "pos" in block.cells:
            pos, misplaced = identities.positions(self.table, block)
        listing = identities.identities(block.cells, pos, len(block))
        listing = identities.with_named_places(listing, self.dialect.counts == "last in the ID")
        rows = np.arange(len(block))
        if region is not None:
            self.table.chromosomes |= dict.fromkeys(listing.chrom.present())
            # The LD may know where an ID lies.
            unplaced = ~listing.placed & ~listing.chrom.holds(bool)
            self.n_unplaced += int(unplaced.sum())
            rows = np.flatnonzero(listing.inside(region) | (unplaced & self.keeps_unplaced))
            chrom = listing.chrom[misplaced].map(chromosome_key).to_numpy()
            misplaced = misplaced[chrom == chromosome_key(parse_region(region)[0])]
        for row in misplaced[:1]:
            fault = identities.position_fault(self.table, block, row, self.roles["pos"])
            self.faults.add("pos", len(misplaced), fault)
        if self.table.is_short:
            self.parts["places"].add(self.n_tested + rows)
        self.n_tested += len(block)
        self.n_kept += len(rows)
        what = f"the first {self.n_kept:,} rows of {self.source}"
        require_memory(_BYTES_PER_ROW * self.n_kept, what, "choose a region or a trait")
        self.parts["listing"].add(listing if len(rows) == len(block) else listing[rows])
        block = block[rows]
        values: dict[str, Any] = read_numbers(self.table, block, self.headings, self.faults)
        values |= {role: block.cells[role] for role in block.cells.keys() & {"trait", "cohorts"}}
        for role, column in values.items():
            self.parts[role].add(column)

    def _without_total(self, block: Block) -> Block:
        if not (self.table.is_short and "id" in block.cells and len(block) > 2):
            return block
        (label,) = block.cells["id"][np.array([len(block) - 1])].tolist()
        if not is_total(label):
            return block
        self.table.notes.append(f"skipped line {block.lines[-1]}, which is labelled {label!r}")
        return block[np.arange(len(block) - 1)]

    def _additive(self, block: Block) -> Block:
        """PLINK gives each covariate a row of its own under every variant."""
        if "test" not in block.cells:
            return block
        kinds = dict.fromkeys(block.cells["test"].present())
        self.skipped_tests |= kinds
        if len(self.skipped_tests) == 1 and not _NOT_ADDITIVE & {*self.skipped_tests}:
            return block
        return block[np.flatnonzero(block.cells["test"].holds("ADD".__eq__))]

    def _of_trait(self, block: Block) -> Block:
        if self.trait is None:
            return block
        self.traits |= dict.fromkeys(block.cells["trait"].present())
        return block[np.flatnonzero(block.cells["trait"].holds(self.trait.__eq__))]

    def finish(self, region: str | None) -> Associations:
        if self.table.n_uneven:
            self.faults.add("lines", self.table.n_uneven, self.table.uneven[0])
        warnings = self.faults.warnings(self.n_kept) + self._about_unread_alleles()
        notes = [*self.table.notes, *self._about_tests()]
        if self.n_unplaced and not self.keeps_unplaced:
            notes.append(f"left out {counted(self.n_unplaced, 'row')} without a position")
        self._require_rows(region)
        whole = {role: self.parts.pop(role).whole() for role in list(self.parts)}
        listing = _in_capitals(whole.pop("listing"))
        trait, cohorts, places = (whole.pop(role, None) for role in ("trait", "cohorts", "places"))
        if trait is not None and self._is_annotation(listing):
            trait = None
            del self.headings["trait"]
        notes.append(self._account())
        frequency, flip = whole.pop("frequency", None), whole.pop("flip", None)
        try:
            columns = on_common_scales(whole, self.headings, notes)
        except ValueError as error:
            raise ValueError(f"{self.source}: {error}") from None
        del whole
        scores = derive_scores(columns) if columns else None
        if scores is None or np.isnan(scores.z).all():
            used = [self.headings[role] for role in ROLES[:10] if role in self.headings]
            raise ValueError(f"{self.source}: no row has a usable result in {', '.join(used)}")
        if not self.table.names and scores.se is None and _could_be_p_values(scores.z):
            warnings.append(f"the z-scores of {self.source} lie from 0 to 1, as p-values would")
        if flip is not None:
            scores.z[flip == 1] *= -1
        role = "p" if "p" in self.headings else "log_p"
        if scores.p_values != "close":
            warnings.append(_P_VALUES[scores.p_values].format(self.headings[role], role))
        return Associations(
            source=self.source,
            dialect=self.dialect.name,
            z=scores.z,
            se=scores.se,
            n=self._sizes(columns.get("n"), trait),
            frequency=frequency,
            notes=(*notes, *filter(None, [self.dialect.remark])),
            warnings=tuple(warnings),
            _listing=listing,
            _basis=scores.basis,
            _trait=trait,
            _cohorts=cohorts,
            _places=places,
            _n_tested=None if places is None else self.n_tested,
            _counts_minor_alleles=self.dialect.counts == "minor"
            and "counted_allele" not in self.roles,
        )

    def _about_unread_alleles(self) -> list[str]:
        if "counted_allele" in self.roles or self.dialect.counts:
            return []
        rows = [row.cells for row in self.table.layout.sample if len(row.cells) == len(self.names)]
        columns = zip(self.names, zip(*rows, strict=True), strict=False)
        found = [repr(name) for name, cells in columns if all(map(_BASES.fullmatch, cells))]
        advice = "name the right one with --column counted_allele=NAME"
        return [
            f"the effect allele is unknown, though there are alleles in {abridged(found)}: {advice}"
        ] * bool(found)

    def _about_tests(self) -> list[str]:
        kinds = list(self.skipped_tests)
        if len(kinds) <= 1 and not _NOT_ADDITIVE & {*kinds}:
            return []
        if "ADD" not in kinds:
            raise ValueError(
                f"{self.source}: expected additive tests (ADD) in the column "
                f"{self.headings['test']!r}, but found {abridged(kinds)}"
            )
        kinds.remove("ADD")
        return [f"skipped the rows of tests other than ADD: {abridged(kinds)}"]

    def _require_rows(self, region: str | None) -> None:
        if self.n_kept:
            return
        if self.trait is not None and self.traits and self.trait not in self.traits:
            raise no_trait(self.source + f" in {region}" * bool(region), self.trait, [*self.traits])
        if region is None:
            self.table.require_even()
            raise ValueError(f"{self.source} has no data")
        chrom, present = parse_region(region)[0], list(filter(None, self.table.chromosomes))
        if chromosome_key(chrom) not in map(chromosome_key, present):
            raise ValueError(f"--region, for {self.source}: {no_chromosome(chrom, present)}")
        raise ValueError(f"--region: {self.source} has no variant in {region}")

    def _is_annotation(self, listing: Listing) -> bool:
        """A column named for genes may give each variant's nearest, and then none comes twice."""
        if not (
            self.may_be_annotation and self.headings.get("trait", "").lower().startswith("gene")
        ):
            return False
        keys = listing.ids.stem_hashes() + listing.pos.astype(np.uint64)
        return self.trait is None and len(np.unique(keys)) > 0.75 * len(keys)

    def _sizes(self, n: Any, trait: Categories | None) -> Any:
        if n is not None or trait is None or not self.is_vcf:
            return n
        stated = gwas_vcf.stated_sizes(self.table)
        sizes = np.array([stated.get(name, np.nan) for name in trait.levels])[trait.codes]
        return None if np.isnan(sizes).all() else sizes

    def _account(self) -> str:
        shown = [role for role in HEADINGS if role in self.headings and role not in ("ref", "alt")]
        pairs = [f"{role}={self.headings[role]}" for role in shown if role != "test"]
        if "other_allele" not in shown and "ref" in self.headings:
            place = shown.index("counted_allele") + 1 if "counted_allele" in shown else len(pairs)
            rest = dict.fromkeys(self.headings.get(role) for role in ("ref", "alt"))
            rest.pop(self.headings.get("counted_allele"), None)
            pairs.insert(place, f"other_allele={' or '.join(filter(None, rest))}")
        if self.dialect.counts == "last in the ID" and "counted_allele" not in shown:
            pairs.append("the last allele of each ID is assumed to be the effect allele")
        return f"read {counted(self.n_kept, 'row')} of {self.source} as {self.dialect.name}: " + (
            ", ".join(pairs)
        )


def _could_be_p_values(z: Any) -> bool:
    return len(z) >= 10 and not ((z < 0) | (z > 1)).any()


def _in_capitals(listing: Listing) -> Listing:
    counted_allele, other = listing.counted_allele, listing.other_allele
    return replace(
        listing, counted_allele=counted_allele.map(str.upper), other_allele=other.map(str.upper)
    )
