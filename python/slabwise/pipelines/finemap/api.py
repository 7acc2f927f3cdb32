import os
from typing import Any

from slabwise._core.types import Progress
from slabwise.estimators.base import Estimator
from slabwise.files.folders.finemap import FinemapResult


def finemap(
    sumstats: Any,
    ld: Any,
    *,
    out: str | os.PathLike[str],
    joint: bool = False,
    p_value: float | None = None,
    window: int | str | None = None,
    regions: Any = None,
    max_variants: int | None = None,
    include_mhc: bool = False,
    annotations: Any = None,
    prior_weights: str | os.PathLike[str] | None = None,
    n: Any = None,
    n_reference: Any = None,
    drop_ambiguous: bool = False,
    estimator: Estimator[Any] | None = None,
    n_threads: int | None = None,
    client: Any = None,
    progress: Progress = None,
) -> FinemapResult:
    """Find and fit every locus of a GWAS, and write the results to a folder.

    A locus that fails is recorded, and the others continue. The call warns if any locus failed or
    is unreliable. After an interruption, the same call resumes.

    Parameters
    ----------
    sumstats : path or Associations, or a list or dict of them
        GWAS summary statistics. Each file is one trait, named after its key or the file, unless it
        has a column of traits.
    ld : path, list of paths, or LD
        An LD reference panel, in any form that `read_ld` accepts.
    out : path
        The output folder. It must be new or empty, unless an earlier run is being resumed.
    joint : bool, default False
        The files are studies of one trait, such as ancestries, and are fitted together. `ld`, `n`
        and `n_reference` then have a value for each, as a list or a dict.
    p_value : float, optional
        The significance threshold that defines loci; 5e-8 by default. With `regions` there is no
        default, and a trait is fitted only in the regions where it has such a variant.
    window : int or str, optional
        How far a locus reaches on each side of a significant variant. "500kb" by default.
    regions : path, data frame or list of str, optional
        The regions to fit instead of finding loci: a BED file, or regions such as
        "1:3000000-5000000".
    max_variants : int, optional
        A larger locus is split where its LD is weakest. 6000 by default.
    include_mhc : bool, default False
        Fit the loci in the human MHC too.
    annotations : path or list of paths, optional
        Functional annotations, as BED files or tables with a row for each variant. Their enrichment
        is estimated and used in the prior.
    prior_weights : path, optional
        A table of weights that multiply each variant's prior odds of being causal.
    n : int, optional
        The study's sample size. By default that in the file.
    n_reference : int, optional
        The sample size of the LD reference panel. By default it is read from the panel, unless the
        panel is as large as the study.
    drop_ambiguous : bool, default False
        Leave out strand-ambiguous (A/T and C/G) variants.
    estimator, n_threads, client, progress
        As for `scan`. The stages of `progress` are "annotations" and "tasks".
    """
    from slabwise.pipelines.finemap.joint_worker import worker_for
    from slabwise.pipelines.finemap.plan import make_plan
    from slabwise.pipelines.running import run_and_warn

    plan = make_plan(
        sumstats,
        ld,
        joint=joint,
        p_value=p_value,
        window=window,
        regions=regions,
        max_variants=max_variants,
        include_mhc=include_mhc,
        annotations=annotations,
        prior_weights=prior_weights,
        n=n,
        n_reference=n_reference,
        drop_ambiguous=drop_ambiguous,
        estimator=estimator,
        n_threads=n_threads,
    )
    return run_and_warn(
        worker_for(plan), plan, FinemapResult, out, estimator, n_threads, client, progress
    )
