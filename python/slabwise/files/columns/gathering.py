"""Putting the blocks of a column end to end, without ever holding it twice."""

from dataclasses import fields
from typing import Any

import numpy as np

from slabwise.data.listing import Listing
from slabwise.data.texts import Categories, PackedTexts


class Gathered:
    """Takes arrays, texts, categories or listings, all of one kind, and at least one."""

    def __init__(self) -> None:
        # A bytearray grows in place.
        self._bytes = bytearray()
        self._categories: list[Categories] = []
        self._fields: dict[str, Gathered] = {}
        self._last: Any = None

    def add(self, part: Any) -> None:
        if isinstance(part, Listing):
            for field in fields(part):
                if (column := getattr(part, field.name)) is not None:
                    self._fields.setdefault(field.name, Gathered()).add(column)
        elif isinstance(part, PackedTexts):
            starts = part.starts[self._last is not None :] + len(self._bytes)
            self._fields.setdefault("starts", Gathered()).add(starts)
            self._bytes += part.joined
        elif isinstance(part, Categories):
            self._categories.append(part)
        else:
            self._bytes += np.ascontiguousarray(part).data
        self._last = part

    def whole(self) -> Any:
        columns = {name: self._fields.pop(name).whole() for name in list(self._fields)}
        if isinstance(self._last, Listing):
            return Listing(**columns)
        if isinstance(self._last, PackedTexts):
            return PackedTexts(bytes(self._bytes), columns["starts"])
        if isinstance(self._last, Categories):
            return Categories.concatenate(self._categories)
        return np.frombuffer(self._bytes, self._last.dtype)


def gather(parts: Any) -> Any:
    gathered = Gathered()
    for part in parts:
        gathered.add(part)
    return gathered.whole()
