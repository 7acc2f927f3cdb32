"""What `finemap` does with --out."""

from collections.abc import Sequence
from typing import Any

import click

from slabwise.cli.folders import run_and_print, scheduler_option
from slabwise.cli.plotting import require_plottable
from slabwise.cli.run import Command, with_options
from slabwise.files.folders.finemap import FinemapResult
from slabwise.pipelines.finemap.joint_worker import worker_for
from slabwise.pipelines.finemap.plan import JointPlan, make_plan
from slabwise.pipelines.finemap.settings import GENOME_WIDE, MAX_VARIANTS, WINDOW

_OPTIONS = [
    click.option(
        "--out",
        metavar="DIR",
        help="Fit every locus, and write the results to this folder. An unfinished run in it is "
        "resumed.",
    ),
    click.option(
        "--p-value",
        type=float,
        help=f"The significance threshold that defines loci; {GENOME_WIDE:g} by default.",
    ),
    click.option(
        "--window",
        metavar="SIZE",
        help=f"How far a locus extends on each side of a significant variant; {WINDOW // 1000}kb "
        "by default.",
    ),
    click.option(
        "--regions", metavar="BED", help="Fit the regions in this BED file instead of finding loci."
    ),
    click.option(
        "--max-variants",
        type=int,
        help=f"Split any locus with more variants than this; {MAX_VARIANTS} by default.",
    ),
    click.option("--include-mhc", is_flag=True, help="Fit the loci in the human MHC too."),
    click.option(
        "--annotations",
        metavar="FILE...",
        multiple=True,
        help="Functional annotations, as BED files or tables with a row for each variant. Their "
        "enrichment is estimated and used in the prior.",
    ),
    click.option(
        "--prior-weights",
        metavar="FILE",
        help="A table of weights that multiply each variant's prior odds of being causal.",
    ),
    scheduler_option,
]
# The parameters that mean nothing without --out.
NEED_A_FOLDER = (
    *("p_value", "window", "regions", "max_variants", "include_mhc"),
    *("annotations", "prior_weights", "scheduler"),
)
_TAKE_SEVERAL = ("--sumstats", "--ld", "--annotations")
_FOR_EACH_STUDY = ("--n", "--n-reference", "--ld-variants")


def genome_options(function: Command) -> Command:
    return with_options(_OPTIONS, function)


class SeveralFiles(click.Command):
    """Takes `--sumstats a b`, as a shell's pattern gives it, for `--sumstats a --sumstats b`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelt: list[str] = []
        several = _TAKE_SEVERAL + _FOR_EACH_STUDY * ("--joint" in args)
        for word in args:
            if len(spelt) > 1 and spelt[-2] in several and not word.startswith("-"):
                spelt.append(spelt[-2])
            spelt.append(word)
        return super().parse_args(ctx, spelt)


def every_locus(
    sumstats: Sequence[str],
    ld: Any,
    out: str,
    *,
    region: str | None,
    regions: str | None,
    estimator: Any,
    scheduler: str | None,
    output_format: str,
    plot: str | None,
    **settings: Any,
) -> FinemapResult:
    if region is not None and regions is not None:
        raise ValueError("give only one of --region and --regions")
    require_plottable(plot, sumstats, makes=out)
    chosen = regions if region is None else [region]
    try:
        plan = make_plan(sumstats, ld, regions=chosen, estimator=estimator, **settings)
    except TypeError as error:
        raise ValueError(f"--set: {error}") from None
    return run_and_print(
        worker_for(plan),
        plan,
        FinemapResult,
        out,
        notes=plan.notes,
        n_traits=1 if isinstance(plan, JointPlan) else len(plan.studies.traits),
        n_regions=len(plan.loci),
        estimator=estimator,
        scheduler=scheduler,
        output_format=output_format,
        plot=plot,
    )
