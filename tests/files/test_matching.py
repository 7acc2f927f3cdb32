"""Matching a study's variants and alleles to the LD's."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from slabwise import SpikeSlab, SummaryStats, read_ld, read_sumstats
from slabwise.data.harmonise import Variant, match
from slabwise.files.columns import table as long_tables
from slabwise.files.sumstats.reading import read_associations
from slabwise.pipelines.finemap import matching
from slabwise.pipelines.finemap.locus import locus_stats
from tests.files.locus import LD, PUBLISHED, STUDY, X, assert_clean, joined, said
from tests.reference.dialects import CLEAN, N, P, swapped, write, write_panel

COMPLEMENTS = str.maketrans("ACGT", "TGCA")
NO_IDS = "CHR=chrom BP=pos A1=ea A2=oa BETA=beta SE=se"


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write_panel(X, STUDY)


def edited(changes):
    """Each row's alleles, and whether it is at the position of the row before."""
    study = STUDY.copy()
    for row, (ea, oa, *shares_position) in changes.items():
        study.loc[row, ["ea", "oa", "pos"]] = ea, oa, study["pos"][row - len(shares_position)]
    write_panel(X, study)
    return study


def on_other_strand(study, rows):
    turned = {
        end: study[end].mask(rows, study[end].str.translate(COMPLEMENTS)) for end in ("ea", "oa")
    }
    return study.assign(**turned)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 2**32), st.sampled_from([0, 0.3, 1]), st.booleans(), st.booleans())
def test_no_order_swap_or_strand_changes_the_answer(seed, share_turned, has_ids, lower_case):
    rng = np.random.default_rng(seed)
    changes = {
        3: ("A", "G"),
        4: ("C", "G", 1) if share_turned != 0.3 else ("A", "C"),
        12: ("TAC", "T"),
    }
    study = edited(changes | ({} if share_turned == 0.3 else {20: ("A", "T")}))
    write(study, CLEAN)
    expected = SpikeSlab(random_state=0).fit_stats(joined())

    swaps = rng.random(P) < 0.5
    study = on_other_strand(swapped(study, swaps), rng.random(P) < share_turned)
    study["ea"] = study["ea"].str.lower() if lower_case else study["ea"]
    write(study.iloc[rng.permutation(P)], CLEAN if has_ids else NO_IDS)
    found = SpikeSlab(random_state=0).fit_stats(joined())
    assert_array_equal(found.result_.names, STUDY["id"])
    assert_allclose(found.pip_, expected.pip_, atol=1e-9)
    assert_allclose(found.coef_, np.where(swaps, -1, 1) * expected.coef_, atol=1e-9)
    assert not found.result_.warnings


@settings(max_examples=25)
@given(st.permutations("ACGT"), st.booleans(), st.booleans(), st.booleans())
def test_a_match_undoes_any_swap_and_change_of_strand(bases, swap, turn, one_allele):
    ours = theirs = "".join(bases[:2])
    turn &= ours not in ("AT", "TA", "CG", "GC")
    theirs = theirs[::-1] if swap else theirs
    theirs = theirs.translate(COMPLEMENTS) if turn else theirs
    study = Variant("v", counted_allele=ours[0], other_allele="" if one_allele else ours[1])
    (found,) = match([study], [Variant("v", counted_allele=theirs[0], other_allele=theirs[1])])
    assert (found.fault, found.swapped, found.other_strand) == ("", swap, turn)


def test_frequencies_settle_the_strand_of_ambiguous_variants_where_strands_are_mixed():
    clear, unclear = np.argsort(-np.abs(STUDY["freq"].to_numpy() - 0.5))[[0, -1]]
    study = on_other_strand(edited({clear: "AT"}), (STUDY.index % 2 == 0) | (STUDY.index == clear))
    write(study, f"{CLEAN} EAF=freq")
    assert_clean(found := joined(), study)
    assert not found.warnings
    write(on_other_strand(edited({unclear: "AT"}), STUDY.index % 2 == 0), f"{CLEAN} EAF=freq")
    assert "the signs of 1 variant with A/T or C/G alleles may be wrong" in said(joined())


INDELS = {7: ("AT", "A"), 8: ("A", "AT", 1), 15: ("G", "GCC")}


@pytest.mark.parametrize(
    ("layout", "swaps"),
    [
        (CLEAN, 0.5),
        (NO_IDS, 0),
        (NO_IDS, 1),
        (f"{NO_IDS} EAF=freq", 0.5),
        ("SNP=id A1=np.where(coded,code,ea) A2=np.where(coded,code[::-1],oa) BETA=beta SE=se", 0.5),
    ],
)
def test_an_insertion_and_a_deletion_at_one_position(rng, layout, swaps):
    study = swapped(edited(INDELS), rng.random(P) < swaps)
    gain = study["ea"].str.len() - study["oa"].str.len()
    layout = layout.replace("code[::-1]", "other_code")
    codes = {"code": np.where(gain > 0, "I", "D"), "other_code": np.where(gain > 0, "D", "I")}
    write(study.assign(coded=gain != 0, **codes), layout)
    assert_clean(
        joined(),
        study
        if "coded" not in layout
        else study.assign(ea=study["ea"].mask(gain != 0, codes["code"])),
    )


def test_a_deletion_is_not_taken_for_the_insertion():
    study = edited({7: ("AT", "A")})
    write(swapped(study, STUDY.index == 7), NO_IDS)
    assert "dropped 1 variant with other alleles in the LD" in said(joined())
    study = edited(INDELS).drop(index=8)
    write(swapped(study, study.index % 2 == 0), NO_IDS)
    assert "dropped 1 variant that could be the insertion or the deletion" in said(joined())


def test_the_reference_allele_tells_an_insertion_from_a_deletion():
    place = {"chrom": "1", "pos": 5}
    panel = [
        Variant("1:5:A:AT", counted_allele="A", other_allele="AT", **place),
        Variant("1:5:AT:A", counted_allele="A", other_allele="AT", **place),
    ]
    ours = Variant(counted_allele="AT", other_allele="A", **place)
    for reference, row in [("A", 0), ("AT", 1)]:
        (found,) = match([ours._replace(reference_allele=reference)], panel)
        assert (found.row, found.swapped) == (row, True)


def test_a_site_with_several_alleles_and_one_id():
    study = edited({9: ("C", "A"), 10: ("G", "A", 1), 11: ("AT", "A", 1)})
    study.loc[[10, 11], "id"] = study["id"][9]
    write_panel(X, study)
    study.loc[11, ["ea", "oa"]] = "ATT", "AT"
    study = swapped(study, STUDY.index == 10)
    write(study[::-1], CLEAN)
    assert_clean(found := joined(), study)
    assert len(set(found.names)) == P


def test_copies_of_a_row_count_once_and_rivals_not_at_all():
    write(pd.concat([PUBLISHED, swapped(PUBLISHED, [5]).loc[[5]]]), CLEAN)
    assert len(joined().names) == P
    write(pd.concat([PUBLISHED, PUBLISHED.loc[[5]].assign(beta=0.5)]), CLEAN)
    assert_clean(joined(), PUBLISHED.drop(index=5))


@pytest.mark.parametrize("n_chance", [0, 3, 9])
def test_another_build_without_ids_is_named(n_chance):
    study = STUDY.assign(pos=STUDY["pos"] + 777)
    study.loc[: n_chance - 1, "pos"] = STUDY["pos"][-n_chance or P :].to_numpy()
    write(study, NO_IDS)
    with pytest.raises(ValueError, match="The positions may be on different genome builds"):
        joined()


def test_x_may_be_called_23():
    write_panel(X, STUDY.assign(chrom=23))
    write(PUBLISHED.assign(chrom="chrX"), NO_IDS)
    assert_clean(joined(region="X"))


def test_a_long_study_without_positions(monkeypatch):
    monkeypatch.setattr(matching, "_MOST_UNPACKED", 50)
    others = STUDY.assign(id="other" + STUDY["id"])
    write(pd.concat([others, PUBLISHED]), "SNP=id A1=ea A2=oa Z=z")
    assert_clean(found := joined())
    assert "left out 40 variants outside the region that the LD covers" in said(found)
    ld = read_ld("panel")
    placed = matching.with_positions(read_sumstats("study.txt"), ld)
    assert list(placed["pos"]) == list(STUDY["pos"])
    assert_clean(locus_stats(placed, ld, "7:5Mb-6Mb", n=N))


@pytest.mark.parametrize(
    "layout",
    [
        "SNP=id.where(pos%4==0,'7:'+pos.astype(str)) A1=ea A2=oa Z=z",
        "SNP=id CHR='NA' BP=pos A1=ea A2=oa Z=z",
    ],
)
def test_the_ld_places_the_rows_that_the_study_does_not(monkeypatch, layout):
    monkeypatch.setattr(long_tables, "_BLOCK_BYTES", 500)
    region = f"7:1-{STUDY['pos'][29]}"
    study = read_associations(write(PUBLISHED, layout), region, None, {}, needs_positions=False)
    assert_clean(locus_stats(study, read_ld("panel"), region, n=N), PUBLISHED[:30])
    assert len(matching.with_positions(read_sumstats("study.txt"), read_ld("panel"))) == P


def test_a_lead_variant_without_a_statistic_stays_a_candidate():
    write(PUBLISHED, "SNP=id A1=ea A2=oa BETA=beta SE=np.where(p==p.min(),np.nan,se)")
    lead, stats = STUDY["p"].idxmin(), joined()
    assert "kept 1 variant without a usable standard error or p-value" in said(stats)
    assert SpikeSlab(random_state=0).fit_stats(stats).pip_[lead] > 0.3


def test_each_variant_has_its_own_size_and_cohorts():
    lacking = np.c_[np.zeros(P), STUDY.index % 3 == 0, STUDY.index % 5 == 0] > 0
    sizes = N - 200 * lacking.sum(axis=1)
    marks = ["".join(row) for row in np.where(lacking, "?", "+")]
    layout = "MarkerName=id Allele1=ea Allele2=oa Weight=n Zscore=z Direction=marks"
    write(STUDY.assign(n=sizes, marks=marks)[::-1], layout)

    def pips(stats):
        return SpikeSlab(random_state=0).fit_stats(stats).pip_

    found, z = pips(joined(n=None)), STUDY["z"].to_numpy()
    assert_allclose(found, pips(SummaryStats.from_z(z, LD, sizes, cohorts=~lacking)), atol=1e-5)
    assert np.abs(found - pips(SummaryStats.from_z(z, LD, sizes))).max() > 1e-4
