"""Several traits in one run."""

import numpy as np
import pandas as pd
import pytest

from slabwise.pipelines.finemap import studies
from tests.genome.support import blocks, contents, write_panel, z_scores


@pytest.fixture
def traits(rng, tmp_path):
    """Four traits in one region, with effects at rs10, rs50, rs70 and rs110."""
    calls = blocks(rng, [40, 40, 40], change=0.2)
    table = write_panel(tmp_path / "panel", calls, 1, 1000 * np.arange(1, 121))
    table = table.rename(columns={"A1": "EFFECT_ALLELE", "A2": "OTHER_ALLELE"})
    return {
        f"at{j}": table.assign(BETA=0.01 * z_scores(rng, calls, {j: 12}), SE=0.01, N=50_000)
        for j in (10, 50, 70, 110)
    }


def test_a_column_of_traits_is_as_several_files(run, traits, tmp_path):
    quiet = traits["at10"].assign(BETA=0.001)
    stacked = pd.concat(traits | {"quiet": quiet}, names=["phenotype_id"]).reset_index(level=0)
    found = run(stacked, tmp_path / "panel")
    assert contents(found) == contents(run(traits, tmp_path / "panel"))
    assert found.manifest["settings"]["traits"] == [*traits, "quiet"]


def test_files_that_are_too_large_to_hold_are_read_again(run, traits, tmp_path, monkeypatch):
    expected = contents(run(traits, tmp_path / "panel"))
    monkeypatch.setattr(studies, "_ROWS_HELD", 130)
    assert contents(run(traits, tmp_path / "panel")) == expected


def test_a_trait_that_does_not_match_fails_alone(run, traits, tmp_path):
    traits["at50"] = traits["at50"].assign(OTHER_ALLELE="C")
    with pytest.warns(RuntimeWarning, match="1 of 4 tasks failed"):
        found = run(traits, tmp_path / "panel")
    assert list(found.sets["lead"]) == ["rs10", "rs70", "rs110"]
