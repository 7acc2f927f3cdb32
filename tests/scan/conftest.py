import pytest

import slabwise
from tests.scan.support import Study


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return Study(folder, slabwise.simulate(folder))


@pytest.fixture
def run(study, tmp_path):
    """Scans chromosome 1 by the fastest method, into a new folder each time."""
    folders = (tmp_path / f"out{k}" for k in range(1000))

    def scan(phenotypes=study.traits, covariates=None, genotypes=study.genotypes, **options):
        if not {"window", "cis_window"} & set(options):
            options.setdefault("regions", ["1:1-3000000"])
        options.setdefault("estimator", slabwise.VariationalSpikeSlab())
        options.setdefault("out", next(folders))
        return slabwise.scan(genotypes, phenotypes, covariates, **options)

    return scan
