from typing import Any

import click

from slabwise.cli.folders import reason, run_and_print, scheduler_option
from slabwise.cli.plotting import plot_option, require_plottable
from slabwise.cli.run import family_options, make_estimator, method_options, note
from slabwise.cli.tables import form_options
from slabwise.files.folders.scan import ScanResult
from slabwise.files.genotypes.bgen import read_bgen
from slabwise.files.genotypes.pgen import read_pgen
from slabwise.files.genotypes.plink import read_plink
from slabwise.files.genotypes.vcf import read_vcf
from slabwise.files.tables.form import Form
from slabwise.files.tables.outcomes import Outcome
from slabwise.pipelines.scan.plan import make_plan
from slabwise.pipelines.scan.worker import ScanWorker
from slabwise.pipelines.simulate import simulate as write_study


@click.command()
@click.option("--bfile", metavar="PREFIX", help="PLINK 1 .bed, .bim and .fam files.")
@click.option("--pfile", metavar="PREFIX", help="Or PLINK 2 .pgen, .pvar and .psam files.")
@click.option("--vcf", metavar="FILE", help="Or a VCF or BCF file.")
@click.option("--bgen", metavar="FILE", help="Or a BGEN file, with its .sample beside it.")
@click.option("--pheno", metavar="FILE", required=True, help="A table, or a tensorQTL BED file.")
@click.option("--covar", metavar="FILE", help="A table of covariates.")
@click.option("--out", metavar="DIR", required=True, help="A new folder, or one to resume.")
@click.option("--traits", metavar="A,B", multiple=True, help="All by default. A..B is a range.")
@click.option(
    "--covariates",
    metavar="A,B",
    multiple=True,
    help="Columns of --covar (all by default), or without it of --pheno.",
)
@click.option(
    "--categories", metavar="A,B", multiple=True, help="Covariates whose numbers are categories."
)
@click.option("--regions", metavar="BED", help="Whole chromosomes by default.")
@click.option("--region", metavar="CHR[:FROM-TO]", multiple=True, help="May be repeated.")
@click.option("--window", metavar="SIZE", help="Adjacent windows, such as 500kb or 2Mb.")
@click.option("--cis-window", metavar="SIZE", help="On each side of a gene; 1Mb by default.")
@click.option(
    "--min-maf", type=click.FloatRange(0, 0.5), default=0.0, help="Leave rarer variants out."
)
@click.option(
    "--relatedness",
    type=click.Choice(["auto", "exact", "ridge"]),
    is_flag=False,
    flag_value="auto",
    help="Adjust for kinship. Without a value: exact up to 10,000 samples, and ridge beyond.",
)
@click.option("--predictions", metavar="FILE", help="Or by the _pred.list of REGENIE's step 1.")
@scheduler_option
@family_options
@method_options
@plot_option
@form_options
def scan(
    *,
    bfile: str | None,
    pfile: str | None,
    vcf: str | None,
    bgen: str | None,
    pheno: str,
    covar: str | None,
    out: str,
    traits: tuple[str, ...],
    covariates: tuple[str, ...],
    categories: tuple[str, ...],
    regions: str | None,
    region: tuple[str, ...],
    window: str | None,
    cis_window: str | None,
    min_maf: float,
    relatedness: str | None,
    predictions: str | None,
    outcome: Outcome,
    scheduler: str | None,
    output_format: str,
    plot: str | None,
    form: Form,
    **method: Any,
) -> None:
    """Fine-map every trait in every region.

    The tables go to --out, and a report to standard output, or with --format tsv the credible
    sets. The exit status is 1 if a task failed. After an interruption, the same command resumes.
    """
    readers: dict[Any, str | None] = {
        read_plink: bfile,
        read_pgen: pfile,
        read_vcf: vcf,
        read_bgen: bgen,
    }
    given = [(read, path) for read, path in readers.items() if path is not None]
    if len(given) != 1:
        raise ValueError("give the genotypes by one of --bfile, --pfile, --vcf and --bgen")
    read, path = given[0]
    if sum(each is not None for each in (regions, region or None, window, cis_window)) > 1:
        raise ValueError("give only one of --regions, --region, --window and --cis-window")
    estimator = make_estimator(outcome=outcome, **method)
    require_plottable(plot, filter(None, [pheno, covar, regions, predictions]), makes=out)
    try:
        plan = make_plan(
            read(path, min_maf=min_maf),
            pheno,
            covar,
            traits=traits or None,
            covariate_names=covariates or None,
            categories=categories,
            regions=region or regions,
            window=window,
            cis_window=cis_window,
            relatedness=relatedness == "auto" or relatedness or False,
            predictions=predictions,
            offset=outcome.offset,
            exposure=outcome.exposure,
            estimator=estimator,
            form=form,
            genotype_path=path,
        )
    except TypeError as error:
        raise ValueError(f"--set: {error}") from None
    run_and_print(
        ScanWorker,
        plan,
        ScanResult,
        out,
        notes=plan.notes,
        n_traits=len(plan.traits.names),
        n_regions=len(plan.regions),
        estimator=estimator,
        scheduler=scheduler,
        output_format=output_format,
        plot=plot,
    )


@click.command()
@click.argument("folder")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def simulate(folder: str, seed: int) -> None:
    """Write small simulated studies to FOLDER, to try scan and finemap on."""
    try:
        write_study(folder, random_state=seed)
    except OSError as error:
        raise ValueError(reason(error)) from None
    note(f"{folder} holds genotypes.bed, .bim and .fam, traits.tsv, covariates.tsv and effects.tsv")
    note(
        "and for finemap gwas.tsv.gz, panel.bed, .bim and .fam, enhancers.bed and gwas_effects.tsv"
    )
