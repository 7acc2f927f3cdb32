import warnings

import pytest

import slabwise
from tests.genome.support import Gwas


@pytest.fixture(scope="session")
def gwas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gwas")
    slabwise.simulate(folder)
    return Gwas(folder)


@pytest.fixture(scope="session")
def whole(gwas, tmp_path_factory):
    return slabwise.finemap(gwas.path, gwas.panel, out=tmp_path_factory.mktemp("whole"))


@pytest.fixture
def run(gwas, tmp_path):
    """Fine-maps tables or files into a new folder each time. A dict names several traits."""
    numbers = iter(range(1000))

    def written(table):
        if not hasattr(table, "to_csv"):
            return table
        (folder := tmp_path / f"in{next(numbers)}").mkdir()
        table.to_csv(folder / "gwas.tsv", sep="\t", index=False)
        return folder / "gwas.tsv"

    def finemap(results=gwas.path, ld=gwas.panel, *, doubtful=False, **options):
        options.setdefault("out", tmp_path / f"out{next(numbers)}")
        several = isinstance(results, dict)
        given = {k: written(v) for k, v in results.items()} if several else written(results)
        with warnings.catch_warnings():
            if doubtful:
                warnings.filterwarnings("ignore", ".* are unreliable")
            return slabwise.finemap(given, ld, **options)

    return finemap
