import os
from collections.abc import Sequence
from typing import Any, Literal

from slabwise._core.types import Progress
from slabwise.estimators.base import Selector
from slabwise.files.folders.scan import ScanResult
from slabwise.files.tables.form import Form


def scan(
    genotypes: Any,
    phenotypes: Any,
    covariates: Any = None,
    *,
    out: str | os.PathLike[str],
    traits: Sequence[str] | None = None,
    covariate_names: Sequence[str] | None = None,
    categories: Sequence[str] = (),
    regions: Any = None,
    window: int | str | None = None,
    cis_window: int | str | None = None,
    relatedness: bool | Literal["exact", "ridge"] = False,
    predictions: str | os.PathLike[str] | None = None,
    offset: str | None = None,
    exposure: str | None = None,
    estimator: Selector[Any] | None = None,
    n_threads: int | None = None,
    client: Any = None,
    progress: Progress = None,
) -> ScanResult:
    """Fine-map every trait in every region from genotypes, and write the results to a folder.

    One trait in one region is a task. A task that fails is recorded, and the others continue; the
    call then warns. After an interruption, the same call resumes.

    Parameters
    ----------
    genotypes : Genotypes or path
        The prefix of PLINK 1 or PLINK 2 files, or a VCF or BCF file.
    phenotypes, covariates : path or data frame
        Samples are joined by `IID`, or by `FID` and `IID`. A data frame's index may hold the IDs.
        The phenotypes may also be a BED file in tensorQTL's layout.
    out : path
        The output folder. It must be new or empty, unless an earlier scan is being resumed.
    traits, covariate_names : list of str, optional
        All columns by default. Without `covariates`, the names refer to `phenotypes`.
    categories : list of str
        Numeric covariates to treat as categorical. Text covariates always are.
    regions : path, data frame or list of str, optional
        A BED file, or regions such as "1" and "1:3000000-5000000". Whole chromosomes by default.
    window : int or str, optional
        In place of `regions`, adjacent windows of this many base pairs, or "500kb".
    cis_window : int or str, optional
        For phenotypes in a BED file, how far a trait's region reaches on each side of its gene.
        "1Mb" by default.
    relatedness : bool, "exact" or "ridge", default False
        Adjust for kinship from the other chromosomes: by the "exact" linear mixed model, or by
        subtracting a "ridge" prediction. True takes the first for up to 10,000 samples.
    predictions : path, optional
        In place of `relatedness`, the `_pred.list` of REGENIE's first step.
    offset, exposure : str, optional
        The names of columns, which are looked up like covariates. The offset, and the log of the
        exposure, are added to the log odds of a binary trait or the log mean of a count.
    estimator : estimator, optional
        `SpikeSlab()` by default; `SpikeSlabClassifier()` for binary traits, and
        `SpikeSlabCountRegressor()` for counts. Each task's seed comes from its `random_state`, or
        else 0, and the names of the trait and the region.
    n_threads : int, optional
        The number of threads on this machine. By default the estimator's setting, or else all
        cores.
    client : distributed.Client or str, optional
        A Dask cluster, or its scheduler's address. Its workers must see the genotypes and `out`.
    progress : bool or callable, optional
        As for an estimator. The stages are "kinship" or "predictions", and "tasks".
    """
    from slabwise.pipelines.running import run_and_warn
    from slabwise.pipelines.scan.plan import make_plan
    from slabwise.pipelines.scan.worker import ScanWorker

    plan = make_plan(
        genotypes,
        phenotypes,
        covariates,
        traits=traits,
        covariate_names=covariate_names,
        categories=categories,
        regions=regions,
        window=window,
        cis_window=cis_window,
        relatedness=relatedness,
        predictions=predictions,
        offset=offset,
        exposure=exposure,
        estimator=estimator,
        form=Form(),
    )
    return run_and_warn(ScanWorker, plan, ScanResult, out, estimator, n_threads, client, progress)
