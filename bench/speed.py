from bench import (
    choosing,
    continuous,
    em,
    finemap,
    genome,
    genotypes,
    interrupt,
    nott,
    reading,
    scale,
    scan,
    selection,
    sumstats,
)
from bench.common import run_studies

if __name__ == "__main__":
    run_studies(
        "Speed and accuracy beside the peers, on the same data in the same run.",
        {
            "dense": scale.dense,
            "diet": selection.diet,
            "snp": selection.snp,
            "qtl": selection.qtl,
            **choosing.STUDIES,
            "finemap": finemap.finemap,
            "em": em.speed,
            "rescaled": continuous.rescaled,
            "region": continuous.region,
            "heteroscedastic": nott.speed,
            "packed-gram": genotypes.gram_column,
            "packed-fit": genotypes.large_file,
            **scan.STUDIES,
            **genome.STUDIES,
            "sumstats-accuracy": sumstats.accuracy,
            "sumstats-speed": sumstats.speed,
            "sumstats-reading": reading.sumstats,
            "panel-ld": reading.panel_ld,
            "threads": scale.threads,
            "growth": scale.growth,
            "interrupt": interrupt.interrupt,
        },
    )
