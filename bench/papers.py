from bench import bondell, ishwaran, nott, ormerod, wang
from bench.common import run_studies

STUDIES = {
    "ormerod-diet": ormerod.diet,
    "ormerod-crime": ormerod.crime,
    "ormerod-gap": ormerod.gap,
    "ormerod-snp": ormerod.snp,
    "ormerod-qtl": ormerod.qtl,
    "ormerod-laplace": ormerod.laplace,
    "wang-tables": wang.tables,
    "ishwaran": ishwaran.breiman,
    "bondell-ranking": bondell.ranking,
    "bondell-selection": bondell.selection,
    "bondell-riboflavin": bondell.riboflavin,
    "nott-biscuit": nott.biscuit,
    "nott-tables": nott.tables,
    "nott-gap": nott.search_gap,
}

if __name__ == "__main__":
    run_studies("The source papers' studies, beside their printed figures.", STUDIES)
