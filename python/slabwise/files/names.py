"""Naming a trait or an annotation after its file."""

import re
from pathlib import Path

_ENDINGS = re.compile(
    r"(\.(gz|bgz|bz2|xz|zst|zip|tsv|csv|txt|tab|parquet|xlsx|vcf|bed|bedgraph|bg|narrowpeak|annot"
    r"|glm|linear|logistic|hybrid|firth|q?assoc|regenie|fastgwa|sumstats|stats|tbl|ma))+$",
    re.IGNORECASE,
)


def stem(path: str) -> str:
    """The file's name, less the endings that only tell its format."""
    name = "stdin" if path == "-" else Path(path).name
    return _ENDINGS.sub("", name) or name
