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
@click.option("--bfile", metavar="PREFIX", help="Genotypes as PLINK 1 .bed, .bim and .fam files.")
@click.option(
    "--pfile", metavar="PREFIX", help="Genotypes as PLINK 2 .pgen, .pvar and .psam files."
)
@click.option("--vcf", metavar="FILE", help="Genotypes as a VCF or BCF file.")
@click.option(
    "--bgen", metavar="FILE", help="Genotypes as a BGEN file, with its .sample file beside it."
)
@click.option(
    "--pheno",
    metavar="FILE",
    required=True,
    help="The phenotypes, as a table or a tensorQTL BED file.",
)
@click.option("--covar", metavar="FILE", help="A table of covariates.")
@click.option(
    "--out",
    metavar="DIR",
    required=True,
    help="The output folder. An unfinished scan in it is resumed.",
)
@click.option(
    "--traits",
    metavar="A,B",
    multiple=True,
    help="The traits to fit; all by default. A..B means all from A to B.",
)
@click.option(
    "--covariates",
    metavar="A,B",
    multiple=True,
    help="The columns of --covar to use; all by default. Without --covar, they are columns of "
    "--pheno.",
)
@click.option(
    "--categories",
    metavar="A,B",
    multiple=True,
    help="Covariates to treat as categorical, even if they contain numbers.",
)
@click.option(
    "--regions",
    metavar="BED",
    help="A BED file of regions to fit. By default, each chromosome is one region.",
)
@click.option(
    "--region",
    metavar="CHR[:FROM-TO]",
    multiple=True,
    help="A region to fit, such as 1:3Mb-5Mb. May be repeated.",
)
@click.option(
    "--window", metavar="SIZE", help="Fit adjacent windows of this size, such as 500kb or 2Mb."
)
@click.option(
    "--cis-window",
    metavar="SIZE",
    help="How far a gene's region extends on each side, for phenotypes in a BED file; 1Mb by "
    "default.",
)
@click.option(
    "--min-maf",
    type=click.FloatRange(0, 0.5),
    default=0.0,
    help="Leave out variants whose minor allele frequency, among all genotyped samples, is below "
    "this.",
)
@click.option(
    "--relatedness",
    type=click.Choice(["auto", "exact", "ridge"]),
    is_flag=False,
    flag_value="auto",
    help="Adjust for related samples, with a linear mixed model (exact) or a whole-genome "
    "prediction (ridge). Without a value, exact is used for up to 10,000 samples.",
)
@click.option(
    "--predictions",
    metavar="FILE",
    help="Adjust for related samples with the _pred.list file from REGENIE's step 1.",
)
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
    """Fine-map every trait in every region, from genotypes and phenotypes.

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
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="The random seed."
)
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
