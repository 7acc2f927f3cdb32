from bench import ormerod
from bench.common import run_studies

if __name__ == "__main__":
    run_studies(
        "The source papers' studies, beside their printed figures.",
        {
            "ormerod-diet": ormerod.diet,
            "ormerod-crime": ormerod.crime,
            "ormerod-snp": ormerod.snp,
            "ormerod-qtl": ormerod.qtl,
            "ormerod-laplace": ormerod.laplace,
        },
    )
