from typing import Any

import click
from threadpoolctl import threadpool_limits

from slabwise._core.errors import suggestion
from slabwise.cli.plotting import plot_option
from slabwise.cli.run import (
    fit_and_print,
    make_estimator,
    method_options,
    require_outputs,
    save_option,
)
from slabwise.data.variants import parse_region
from slabwise.files.ld.sources import files_of, open_ld
from slabwise.files.sumstats.associations import read_associations
from slabwise.files.sumstats.listing import HEADINGS
from slabwise.pipelines.finemap.locus import join


@click.command()
@click.option(
    "--sumstats",
    metavar="FILE",
    required=True,
    help="Association results: PLINK 1.9 or 2, REGENIE, GWAS-SSF or a plain table.",
)
@click.option(
    "--ld",
    metavar="FILE",
    required=True,
    help="Signed correlations as text or .npy, or a reference panel's .bed.",
)
@click.option(
    "--n", type=click.IntRange(4), help="The study's sample size. By default the file's largest."
)
@click.option("--region", metavar="CHR:FROM-TO", help="The locus, in a file that holds more.")
@click.option(
    "--ld-variants",
    metavar="FILE",
    help="The matrix's variants and alleles: a .bim, a table, or one ID on each line.",
)
@click.option(
    "--n-reference", type=click.IntRange(3), help="The samples behind the LD, if not the study's."
)
@click.option("--drop-ambiguous", is_flag=True, help="Leave out A/T and C/G variants.")
@click.option(
    "--column",
    "columns",
    metavar="ROLE=NAME",
    multiple=True,
    help=f"A column of --sumstats that is not recognised. The roles: {', '.join(HEADINGS)}.",
)
@method_options
@save_option
@plot_option
def finemap(
    sumstats: str,
    ld: str,
    n: int | None,
    region: str | None,
    ld_variants: str | None,
    n_reference: int | None,
    drop_ambiguous: bool,
    columns: tuple[str, ...],
    output_format: str,
    save: str | None,
    plot: str | None,
    **method: Any,
) -> None:
    """Fine-map a locus from association results and LD.

    Variants are matched by ID or position and their alleles aligned. If the z-scores disagree with
    the LD, a warning names the suspects.
    """
    estimator = make_estimator(**method)
    if region is not None:
        parse_region(region)
    require_outputs(save, plot, inputs=[sumstats, *files_of(ld), *filter(None, [ld_variants])])
    study = read_associations(sumstats, region, dict(map(_role_and_name, columns)))
    with threadpool_limits(method["threads"]):
        stats = join(study, open_ld(ld, ld_variants), n, n_reference, drop_ambiguous)
    fit_and_print(lambda: estimator.fit_stats(stats).result_, output_format, save, plot)


def _role_and_name(option: str) -> tuple[str, str]:
    role, equals, name = option.partition("=")
    if not equals:
        raise ValueError(f"--column takes ROLE=NAME, got {option!r}")
    if role not in HEADINGS:
        raise ValueError(f"--column: there is no role {role!r}; {suggestion(role, list(HEADINGS))}")
    return role, name
