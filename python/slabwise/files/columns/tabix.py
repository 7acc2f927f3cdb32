"""Finding a region of a bgzipped table through its .tbi or .csi index."""

import gzip
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from slabwise.data.variants import chromosome_key, parse_region

_BLOCK_START, _BLOCK_HEAD, _LARGEST_BLOCK, _END_BLOCK = b"\x1f\x8b\x08\x04", 18, 1 << 16, 28


class Found(NamedTuple):
    """Virtual offsets: a block's place in the file, and in the last 16 bits a place in its text."""

    start: int
    end: int
    chromosomes: list[str]


def index_of(path: str) -> Path | None:
    return next((file for end in ("tbi", "csi") if (file := Path(f"{path}.{end}")).is_file()), None)


def look_up(path: str, index: Path, region: str, places: tuple[int, int]) -> Found:
    """`places` are the columns that the index must be of. Raises ValueError if it cannot serve."""
    try:
        found, columns, last_block = _search(gzip.decompress(index.read_bytes()), region)
        with Path(path).open("rb") as file:
            rest = file.seek(0, 2) - file.seek(last_block)
            at_block = rest == 0 or file.read(4) == _BLOCK_START
    except (OSError, EOFError, zlib.error, struct.error, UnicodeError, OverflowError):
        raise ValueError("it is damaged") from None
    if not at_block or not 0 <= rest <= _LARGEST_BLOCK + _END_BLOCK:
        raise ValueError("it was made for another version of the file")
    if columns != places:
        raise ValueError("it indexes other columns")
    return found


def read_blocks(path: str, found: Found) -> Iterator[bytes]:
    (first, skipped), (last, kept) = divmod(found.start, 1 << 16), divmod(found.end, 1 << 16)
    with Path(path).open("rb") as file:
        file.seek(first)
        while found.start < found.end and ((at := file.tell()) < last or (at == last and kept)):
            head = file.read(_BLOCK_HEAD)
            size = int.from_bytes(head[-2:], "little") + 1
            text = zlib.decompress(head + file.read(max(size - _BLOCK_HEAD, 0)), wbits=31)
            yield text[skipped if at == first else 0 : kept if at == last else None]


def _search(index: bytes, region: str) -> tuple[Found, tuple[int, int], int]:
    chrom, first, last = parse_region(region)
    is_csi = index.startswith(b"CSI\1")
    shift, depth = struct.unpack_from("<2i", index, 4) if is_csi else (14, 5)
    if not (is_csi or index.startswith(b"TBI\1")) or not (0 < shift < 32 and 0 <= depth < 12):
        raise struct.error
    at = 16 if is_csi else 8
    _, chrom_column, pos_column, *_, n_bytes = struct.unpack_from("<6iI", index, at)
    names = index[at + 28 : at + 28 + n_bytes].decode().split("\0")[:-1]
    at += 28 + n_bytes + 4 * is_csi

    # Bins form a tree with eight branches. One base of margin serves either way of counting.
    levels = [((8**level - 1) // 7, shift + 3 * (depth - level)) for level in range(depth + 2)]
    most = (1 << (shift + 3 * depth)) - 1
    ends = min(max(first - 2, 0), most), min(last, most)
    wanted = [(base + (ends[0] >> bits), base + (ends[1] >> bits)) for base, bits in levels[:-1]]
    head = struct.Struct("<I8xI" if is_csi else "<II")
    offsets: list[int] = []
    file_end = 0
    for name in names:
        is_wanted = chromosome_key(name) == chromosome_key(chrom)
        (n_bins,) = struct.unpack_from("<I", index, at)
        at += 4
        for _ in range(n_bins):
            number, n_chunks = head.unpack_from(index, at)
            at += head.size + 16 * n_chunks
            # A bin beyond the tree holds statistics.
            if number < levels[-1][0]:
                file_end = max(file_end, int.from_bytes(index[at - 8 : at], "little"))
                if is_wanted and any(low <= number <= high for low, high in wanted):
                    offsets += struct.unpack_from(f"<{2 * n_chunks}Q", index, at - 16 * n_chunks)
        if not is_csi:
            at += 4 + 8 * struct.unpack_from("<I", index, at)[0]
    found = Found(min(offsets, default=0), max(offsets, default=0), names)
    return found, (chrom_column - 1, pos_column - 1), file_end >> 16
