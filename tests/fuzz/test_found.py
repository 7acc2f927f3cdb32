from pathlib import Path

import pytest

from tests.fuzz import targets


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("found/*")), ids=lambda p: p.name
)
def test_what_fuzzing_found_is_refused(path, tmp_path):
    with pytest.raises(ValueError, match=r"\w+ \w+ \w+"):
        targets.TARGETS[path.name.rpartition("-")[0]](path.read_bytes(), tmp_path)


@pytest.mark.parametrize("target", ["finemap", "plink", "regions"])
def test_the_seeds_are_valid_input(target, tmp_path):
    for seed in targets.SEEDS[target]:
        assert targets.TARGETS[target](seed, tmp_path) is None
