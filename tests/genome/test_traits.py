"""Several traits in one run."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from slabwise import LDMatrix
from slabwise.files.ld.panels import PanelSource
from slabwise.pipelines.finemap import studies
from tests.genome.support import blocks, contents, swapped, write_panel, z_scores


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


def test_they_share_the_ld_whatever_their_alleles_and_gaps(run, traits, rng, tmp_path, monkeypatch):
    traits["at50"] = swapped(traits["at50"], rng.random(120) < 0.5)
    traits["at70"] = traits["at70"].drop(index=[3, 70])
    traits["at110"] = swapped(traits["at110"], rng.random(120) < 0.5)[60:]
    sizes, among = [], PanelSource.among
    monkeypatch.setattr(
        PanelSource, "among", lambda self, rows, n: sizes.append(len(rows)) or among(self, rows, n)
    )
    decomposed, decompose = [], LDMatrix._decompose
    monkeypatch.setattr(
        LDMatrix,
        "_decompose",
        lambda self, ld, n: decomposed.append(len(ld)) or decompose(self, ld, n),
    )
    found = run(traits, tmp_path / "panel")
    assert (sizes, decomposed) == ([120], [120, 60])
    assert list(found.loci["n_variants"]) == [120, 120, 120, 60]
    assert list(found.sets["lead"]) == ["rs10", "rs50", "rs70", "rs110"]
    assert list(found.select(trait="at70").query("z.isna()")["variant"]) == ["rs3", "rs70"]
    for name in ("at10", "at50", "at110"):
        together, alone = found.select(trait=name), run(traits[name], tmp_path / "panel").variants
        signs = np.where(together["counted_allele"] == alone["counted_allele"], 1, -1)
        assert_allclose(signs * together["z"], alone["z"])
        assert_allclose(together["score"], alone["score"], atol=0.05)
        assert_allclose(signs * together["coef"], alone["coef"], atol=0.005)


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
