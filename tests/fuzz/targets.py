"""Our own parsers, each driven by arbitrary bytes. A target returns, or raises `ValueError`."""

import contextlib
import io
import json
import warnings
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

import slabwise
from slabwise.data.variants import parse_region, within
from slabwise.pipelines.finemap.locus import locus_stats
from slabwise.pipelines.regions import Genome, base_pairs

SAVED = Path(__file__).parent.parent / "files/saved/v1"
BIM = b"1 rs1 0 100 A G\n1\trs2\t0.5\t200\tC\tT\nX . 0 5 A 0\n"
FAM = b"".join(b"f s%d 0 0 1 -9\n" % i for i in range(5))
PARTS = b"|~|"


def plink(data, folder):
    """The three files, one after another."""
    parts = [*data.split(PARTS, 2), b"", b""]
    for suffix, part in zip(("bed", "bim", "fam"), parts, strict=False):
        (folder / f"data.{suffix}").write_bytes(part)
    genotypes = slabwise.read_plink(folder / "data")
    n, p = genotypes.shape
    assert len(parts[0]) == 3 + p * ((n + 3) // 4)
    assert len(set(genotypes.names)) == len(genotypes.variants) == p
    values = genotypes.to_numpy()
    assert ((values >= 0) & (values <= 2)).all()


def regions(data, folder):
    """A region as text, a size, or a BED file, as the first byte says."""
    kind, text = data[:1], data[1:].decode(errors="replace")
    index = Genome(_variants())
    if kind == b"t":
        _, first, last = parse_region(text)
        assert 0 <= first <= last
        within(_variants().chrom, _variants().pos, text)
        found = index.listed([text], [])
    elif kind == b"s":
        found = index.windows(base_pairs(text, "window", 1))
    else:
        (folder / "regions.bed").write_bytes(data[1:])
        found = index.listed(folder / "regions.bed", [])
    for region in found:
        pos = _variants().pos[index.columns(region)]
        assert ((region.span.first <= pos) & (pos <= region.span.last)).all()


def saved_fit(data, folder):
    """Edits to one member of a saved fit, zipped anew so that they get past the checksums."""
    path = folder / "fit.npz"
    data = data.ljust(3, b"\0")
    original, members = _fits()[data[0] % len(_fits())]
    members = dict(members)
    if data[1] % 8 == 0:
        path.write_bytes(_edited(original, data[2:]))
    else:
        name = "slabwise.json" if data[1] % 2 else list(members)[data[2] % len(members)]
        edit = _edited_document if data[1] % 4 == 1 else _edited
        members[name] = edit(members[name], data[3:])
        with zipfile.ZipFile(path, "w") as archive:
            for name, member in members.items():
                archive.writestr(name, member)
    result = slabwise.load(path)
    X = np.ones((2, len(result.coef))), np.ones((2, len(result.covariate_coef)))
    for method in ("predict", "predict_sd", "predict_interval"):
        getattr(result, method, result.predict)(*X)


def finemap(data, folder):
    """An association file and a source of LD, one after the other."""
    parts = [*data.split(PARTS, 1), b""]
    for name, part in zip(("study", "ld"), parts, strict=False):
        (folder / name).write_bytes(part)
    study = slabwise.read_sumstats(folder / "study")
    assert len(study.to_frame()) == len(study)
    assert not np.isinf(study.z).any()
    stats = locus_stats(study, slabwise.read_ld(folder / "ld"), n=1000)
    assert np.isfinite(stats.xtx).all()


STUDIES = [
    b"SNP CHR BP A1 A2 BETA SE P N\na 1 5 A G .1 .05 .0455 900\nb 1 6 AT A -.2 0 1e-4 800\n",
    b"MarkerName,Allele1,Allele2,Weight,Zscore,Direction\na,a,g,9e2,2,+?\n1:6:A:T,t,a,800,-3,--\n",
    b"##FORMAT=<ID=ES>\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT t\n"
    b"1 5 a G A . . . ES:SE .1:.05\n1 6 b A T . . . ES:LP -.2:4\n",
]
LDS = [b"1\n-.5 1\n", b",a,b\na,1,.5\nb,.5,1\n", b"SNP_A BP_A SNP_B BP_B R\na 5 b 6 -.5\n"]
TARGETS = {"finemap": finemap, "plink": plink, "regions": regions, "saved_fit": saved_fit}
SEEDS = {
    "finemap": [PARTS.join([study, ld]) for study in STUDIES for ld in LDS],
    "plink": [PARTS.join([b"\x6c\x1b\x01\xe4\x02\x1b\x02\xff\x02", BIM, FAM])],
    "regions": [b"tchr1:1,000-2000", b"s1.5kb", b"btrack a\nchr1\t0\t150\tgene\nX 4 9 .\n"],
    "saved_fit": [bytes([fit, mode, 3, 0, 9, 1, 7]) for fit in range(7) for mode in range(4)],
}


def run(target, data, folder):
    # Edited numbers may overflow, of which NumPy warns.
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
        TARGETS[target](data, folder)


@cache
def _variants():
    alleles = {"counted_allele": ["A"] * 4, "other_allele": ["G"] * 4}
    return slabwise.Variants(chrom=["1", "1", "2", "X"], pos=[100, 1500, 0, 5], **alleles)


@cache
def _fits():
    fits = []
    for path in sorted(SAVED.glob("*.npz")):
        with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
            fits.append((path.read_bytes(), {n: archive.read(n) for n in archive.namelist()}))
    return fits


def _edited(original, edits):
    """Three bytes give a place and its new value."""
    changed = bytearray(original)
    for i in range(0, len(edits) - 2, 3):
        changed[int.from_bytes(edits[i : i + 2]) % len(changed)] = edits[i + 2]
    return bytes(changed)


def _edited_document(original, edits):
    """Three bytes give a value in the JSON document and its replacement, which may be another."""
    document = json.loads(original)
    places, parents = [], [document]
    for parent in parents:
        keys = list(parent if isinstance(parent, dict) else range(min(len(parent), 3)))
        places += [(parent, key) for key in keys]
        parents += [parent[key] for key in keys if isinstance(parent[key], dict | list)]
    values = [None, True, -1, 0, 10**30, 0.5, "nan", "", [], {}]
    values += [json.loads(json.dumps(parent[key])) for parent, key in places[6:]]
    for i in range(0, len(edits) - 2, 3):
        parent, key = places[int.from_bytes(edits[i : i + 2]) % len(places)]
        parent[key] = json.loads(json.dumps(values[edits[i + 2] % len(values)]))
    return json.dumps(document).encode()
