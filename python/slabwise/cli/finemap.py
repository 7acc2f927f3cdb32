import sys
from typing import Any

import click
from threadpoolctl import threadpool_limits

from slabwise.cli.genome import NEED_A_FOLDER, SeveralFiles, every_locus, genome_options
from slabwise.cli.plotting import plot_option
from slabwise.cli.run import (
    UNRELIABLE_STATUS,
    fit_and_print,
    make_estimator,
    method_options,
    require_outputs,
    save_option,
    strict_option,
)
from slabwise.data.variants import parse_region
from slabwise.files.ld.reading import LD, read_ld
from slabwise.files.sumstats.dialects import HEADINGS
from slabwise.files.sumstats.reading import read_associations
from slabwise.pipelines.finemap.joint import Reference, joined_locus, references
from slabwise.pipelines.finemap.locus import locus_stats
from slabwise.pipelines.finemap.studies import file_labels

# In the place of one study's value, where only others need one.
_UNSTATED = "auto"


class _Size(click.IntRange):
    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return None if value == _UNSTATED else super().convert(value, param, ctx)


@click.command(cls=SeveralFiles)
@click.option(
    "--sumstats",
    metavar="FILE...",
    required=True,
    multiple=True,
    help="GWAS summary statistics, as written by any of the common association programs. Several "
    "files need --out or --joint.",
)
@click.option(
    "--ld",
    metavar="FILE",
    required=True,
    multiple=True,
    help="An LD matrix of signed correlations, or an LD reference panel (.bed, .pgen, VCF or "
    "BGEN). If each chromosome has its own file, write {chrom} in the name or repeat the option.",
)
@click.option(
    "--joint",
    is_flag=True,
    help="Fit the files together, as studies of one trait in different ancestries. Give --ld one "
    "value for each study, and likewise --n, --n-reference and --ld-variants, where "
    f"'{_UNSTATED}' keeps a study's default.",
)
@click.option(
    "--n",
    type=_Size(4),
    multiple=True,
    help="The study's sample size. By default, the largest in the file.",
)
@click.option("--region", metavar="CHR:FROM-TO", help="The locus, such as 1:165Mb-185Mb.")
@click.option("--trait", metavar="NAME", help="The trait or gene to fit, if the file has several.")
@click.option(
    "--ld-variants",
    metavar="FILE",
    multiple=True,
    help="The variants and alleles of an LD matrix, as a .bim file, a table, or one ID on each "
    "line.",
)
@click.option(
    "--n-reference",
    type=_Size(3),
    multiple=True,
    help="The sample size of the LD reference panel, if the LD is not from the study itself.",
)
@click.option(
    "--drop-ambiguous", is_flag=True, help="Leave out strand-ambiguous (A/T and C/G) variants."
)
@click.option(
    "--column",
    "columns",
    metavar="ROLE=NAME",
    multiple=True,
    help="Say what a column of --sumstats contains, if its name is not recognised. ROLE is one "
    f"of {', '.join(HEADINGS)}.",
)
@genome_options
@method_options
@strict_option
@save_option
@plot_option
def finemap(
    sumstats: tuple[str, ...],
    ld: tuple[str, ...],
    joint: bool,
    n: tuple[int | None, ...],
    region: str | None,
    trait: str | None,
    ld_variants: tuple[str, ...],
    n_reference: tuple[int | None, ...],
    drop_ambiguous: bool,
    columns: tuple[str, ...],
    out: str | None,
    output_format: str,
    strict: bool,
    save: str | None,
    plot: str | None,
    **method: Any,
) -> None:
    """Fine-map a locus, or with --out a whole GWAS, from summary statistics and LD.

    Variants are matched by ID or position and their alleles aligned. If the z-scores disagree with
    the LD, the variants at fault are reported.

    With --out, the tables and report.html go to that folder. The exit status is 1 if a locus
    failed. After an interruption, the same command resumes.
    """
    genome = {name: method.pop(name) for name in NEED_A_FOLDER}
    estimator = make_estimator(**method)
    if region is not None:
        parse_region(region)
    if out is None:
        require_outputs(save, plot)
    joint = joint and len(sumstats) > 1
    opened: Any = (
        _for_each_study(ld, ld_variants) if joint else read_ld(ld, variants=_last(ld_variants))
    )
    sizes: dict[str, Any] = {
        name: (values or None) if joint else _last(values)
        for name, values in {"n": n, "n_reference": n_reference}.items()
    }
    chosen = dict(map(_role_and_name, columns))
    if out is not None:
        if save is not None:
            raise ValueError("--save stores a single fit, so it cannot be used with --out")
        genome |= {**sizes, "joint": joint, "drop_ambiguous": drop_ambiguous}
        genome |= {"region": region, "trait": trait, "columns": chosen, "plot": plot}
        result = every_locus(
            sumstats, opened, out, estimator=estimator, output_format=output_format, **genome
        )
        if strict and result._doubts():
            sys.exit(UNRELIABLE_STATUS)
        return
    for name, value in genome.items():
        if not (value is None or value is False or value == ()):
            raise ValueError(
                f"--{name.replace('_', '-')} applies only when all loci are fitted, so it needs "
                "--out DIR"
            )
    if len(sumstats) > 1 and not joint:
        raise ValueError("several files of --sumstats need --out DIR, or --joint")
    sides = references(sumstats, opened, **sizes) if joint else [Reference(opened, **sizes)]
    require_outputs(save, plot, inputs=[*sumstats, *(f for side in sides for f in side.ld._files)])
    labels = file_labels(list(sumstats))
    studies = [
        read_associations(path, region, trait, chosen, needs_positions=False) for path in sumstats
    ]
    stats: Any
    with threadpool_limits(threads := method["threads"]):
        if joint:
            parts = dict(zip(labels, zip(studies, sides, strict=True), strict=True))
            stats = joined_locus(parts, region, drop_ambiguous, threads).stats
        else:
            stats = locus_stats(
                studies[0],
                opened,
                region,
                **sizes,
                drop_ambiguous=drop_ambiguous,
                n_threads=threads,
            )
    fit_and_print(
        lambda: estimator.fit_stats(stats).result_, output_format, save, plot, strict=strict
    )


def _last(values: tuple[Any, ...]) -> Any:
    return values[-1] if values else None


def _for_each_study(paths: tuple[str, ...], listings: tuple[str, ...]) -> list[LD]:
    if listings and len(listings) != len(paths):
        raise ValueError(f"with --joint, give one --ld-variants for each --ld, or '{_UNSTATED}'")
    return [
        read_ld(path, variants=None if listing == _UNSTATED else listing)
        for path, listing in zip(paths, listings or [_UNSTATED] * len(paths), strict=True)
    ]


def _role_and_name(option: str) -> tuple[str, str]:
    role, equals, name = option.partition("=")
    if not equals:
        raise ValueError(f"--column takes ROLE=NAME, got {option!r}")
    return role, name
