import io
import json
import zipfile
from dataclasses import fields, is_dataclass, replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

import slabwise
from slabwise.estimators.registry import ESTIMATORS, METHODS, RESULT_TYPES, with_defaults
from slabwise.files.fits import saved
from tests.files.saved import make

example = cache(make.example)
CURRENT = make.FOLDER / f"v{saved.current_version()}"


def assert_same(found, expected):
    assert type(found) is type(expected.item() if isinstance(expected, np.generic) else expected)
    if is_dataclass(expected):
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, np.ndarray):
        assert_array_equal(found, expected, strict=True)
        assert not found.flags.writeable
    else:
        assert found == expected or (np.isnan(found) and np.isnan(expected))


@pytest.mark.parametrize("method", METHODS)
def test_every_field_comes_back(tmp_path, data, method):
    model = with_defaults(METHODS[method](), random_state=0)
    for result in (example(method), model.fit(*data).result_):
        result.save(tmp_path / "fit")
        assert_same(slabwise.load(tmp_path / "fit"), result)
    assert_array_equal(slabwise.load(tmp_path / "fit").predict(data[0]), model.predict(data[0]))


@given(st.text(st.characters()), st.floats())
def test_any_text_and_number_come_back(tmp_path_factory, note, number):
    path = tmp_path_factory.getbasetemp() / "any.npz"
    result = replace(example("em"), notes=(note,), spike_variance=number)
    result.save(path)
    assert_same(slabwise.load(path), result)


def test_a_change_of_fields_needs_a_migration():
    assert make.schema() == json.loads((CURRENT / "schema.json").read_text()), (
        "If a saved record's fields changed, add an entry to saved.MIGRATIONS. Then, or for a new "
        "type, run: python -m tests.files.saved.make"
    )


def test_every_result_type_has_a_fixture():
    types = {type(slabwise.load(path)) for path in CURRENT.glob("*.npz")}
    assert types == set(RESULT_TYPES.values()) == {type(example(m)) for m in ESTIMATORS}


@pytest.mark.parametrize("path", sorted(make.FOLDER.glob("v*/*.npz")), ids=lambda path: path.stem)
def test_files_of_every_version_load_and_predict(path):
    result = slabwise.load(path)
    expected = json.loads((path.parent / "predictions.json").read_text())[path.stem]
    assert_allclose(result.predict(make.NEW_ROWS), expected)
    assert "a" in result.selected
    assert "1:5" in repr(result)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_without_signals_gets_those_of_its_sets(version):
    result = slabwise.load(make.FOLDER / f"v{version}" / "posterior.npz")
    assert result.prior is None
    assert len(result.signals) == len(result.credible_sets) + len(result.dropped_sets)
    assert (result.signals[0].names, result.signals[0].set) == (("a",), 1)
    assert result.signals[0].presence == result.credible_sets[0].probability
    assert_array_equal(result.signals[0].shares, [1, 0, 0])


def test_a_wide_fit_keeps_the_values_of_its_signals_that_matter(tmp_path, rng):
    X = rng.normal(size=(200, 12_000))
    X[:, 1], X[:, 2] = X[:, 0] + 0.03 * X[:, 1], 1
    y = X[:, [0, 10, 20, 30, 40, 50]].sum(axis=1) + rng.normal(size=200)
    result = slabwise.SpikeSlab(random_state=0).fit(X, y).result_
    result.save(tmp_path / "fit")
    replace(result, signals=()).save(tmp_path / "bare")
    assert (tmp_path / "fit").stat().st_size < 1.2 * (tmp_path / "bare").stat().st_size

    loaded = slabwise.load(tmp_path / "fit")
    assert_same(replace(loaded, signals=()), replace(result, signals=()))
    assert len(result.signals) >= 6
    for now, was in zip(loaded.signals, result.signals, strict=True):
        assert_same(replace(now, shares=was.shares, log_bayes_factors=was.log_bayes_factors), was)
        matters = was.presence * was.shares >= 1e-4
        assert_array_equal(now.shares[matters], was.shares[matters])
        assert_array_equal(now.log_bayes_factors[matters], was.log_bayes_factors[matters])
        assert (now.shares.sum(), now.shares[2]) == (pytest.approx(1), 0)
        rests = (logsumexp(each.log_bayes_factors[~matters]) for each in (now, was))
        assert_allclose(*rests)


def test_numpy_alone_reads_it():
    with np.load(CURRENT / "em.npz", allow_pickle=False) as file:
        stored = json.loads(file["slabwise.json"])["result"]["fields"]
        assert_array_equal(file[stored["coef"]["array"]], slabwise.load(CURRENT / "em.npz").coef)


def edited(tmp_path, edit=lambda document: None, arrays=()):
    with zipfile.ZipFile(CURRENT / "posterior.npz") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    edit(document := json.loads(members["slabwise.json"]))
    members["slabwise.json"] = json.dumps(document)
    for name, array in dict(arrays).items():
        np.save(file := io.BytesIO(), array)
        members[f"result/{name}.npy"] = file.getvalue()
    with zipfile.ZipFile(tmp_path / "edited.npz", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return tmp_path / "edited.npz"


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.update(version=99), "has format version 99, .* upgrade slabwise"),
        (lambda d: d.update(format="other"), "is not a fit"),
        (lambda d: d["result"].update(type="future"), "type 'future', .* upgrade slabwise"),
        (lambda d: d["result"].update(type="model"), "result has the wrong type"),
        (lambda d: d["result"]["fields"].pop("coef"), "result/coef is absent"),
        (lambda d: d["result"]["fields"].update(n_rows="40"), "result/n_rows has the wrong type"),
    ],
)
def test_an_edited_document_is_refused(tmp_path, edit, message):
    with pytest.raises(ValueError, match=message):
        slabwise.load(edited(tmp_path, edit))


@pytest.mark.parametrize(
    "arrays",
    [
        {"coef": np.array([print], dtype=object)},
        {"coef": np.full(3, np.nan)},
        {"scores": np.zeros(2)},
        {"support": np.zeros(3)},
        {"draws/offsets": np.array([0, 10**9, 3])},
        {"signals/0/shares": np.ones(2)},
        {"signals/0/log_bayes_factors": np.full(3, np.nan)},
        {"signals/0/indices": np.array([3])},
        {"preparation/candidates/fill": np.zeros(1)},
    ],
)
def test_edited_arrays_are_refused(tmp_path, arrays):
    with pytest.raises(ValueError, match="is damaged"):
        slabwise.load(edited(tmp_path, arrays=arrays))


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_damage_is_an_error_or_harmless(tmp_path_factory, position, flip):
    content = bytearray((CURRENT / "em.npz").read_bytes())
    place = int(position * len(content))
    content[place] ^= flip
    path = tmp_path_factory.getbasetemp() / "damaged.npz"
    path.write_bytes(content[:place])
    with pytest.raises(ValueError, match=r"is damaged|is not a fit"):
        slabwise.load(path)
    path.write_bytes(content)
    try:
        found = slabwise.load(path)
    except ValueError:
        return
    assert_same(found, slabwise.load(CURRENT / "em.npz"))


def test_an_older_file_passes_through_the_migrations(tmp_path, monkeypatch):
    def rename(document):
        document["result"]["fields"]["n_rows"] = document["result"]["fields"].pop("n")
        return document

    def as_before(document):
        document["result"]["fields"]["n"] = document["result"]["fields"].pop("n_rows")

    path = edited(tmp_path, as_before)
    monkeypatch.setattr(saved, "MIGRATIONS", [*saved.MIGRATIONS, rename])
    assert slabwise.load(path).n_rows == 40
