"""Parses times in a known format. Of a fast log's, which mostly differ only in their seconds, one for each minute."""

import re

import numpy as np
import polars as pl

from transforms.bins import SECOND


def strptime(texts: pl.Series, form: str) -> pl.Series:
    """Microseconds since 1970, and null for what does not fit the format."""
    runs = _minutes(texts, form)
    if runs is None:
        return _each(texts, form)
    first, seconds = runs
    parsed = _each(texts.gather(first), form)
    if parsed.has_nulls():
        return _each(texts, form)
    value = np.multiply(seconds, SECOND, dtype=np.int64)
    value += np.repeat(parsed.to_numpy() - value[first], np.diff(first, append=len(value)))
    return pl.Series(texts.name, value)


def _each(texts: pl.Series, form: str) -> pl.Series:
    return texts.str.to_datetime(form, time_unit="us", strict=False, cache=False).to_physical()


def _minutes(texts: pl.Series, form: str) -> tuple[np.ndarray, np.ndarray] | None:
    """Where each run of texts begins that differ only in their seconds, and every text's seconds; if it pays."""
    ending = re.search(r"%M:%S([^%\s]*)$", form)
    if not ending or len(texts) < 1000 or texts.has_nulls():
        return None
    _, offsets, data = texts.to_arrow(compat_level=pl.CompatLevel.oldest()).buffers()
    ends = np.frombuffer(offsets, np.int64, len(texts) + 1)
    width = int(ends[1])
    at = width - len(ending[1].encode()) - 2
    if at < 1 or (np.diff(ends) != width).any():
        return None
    codes = np.frombuffer(data, np.uint8, ends[-1])
    tens, ones = codes[at::width] - ord("0"), codes[at + 1 :: width] - ord("0")
    differs = codes[width:] != codes[:-width]
    differs[at::width] = differs[at + 1 :: width] = False
    if tens.max() > 5 or ones.max() > 9 or np.count_nonzero(differs) > len(texts) / 3:
        return None
    first = np.unique(np.append(0, np.flatnonzero(differs) // width + 1))
    return (first, 10 * tens + ones) if (codes[first * width + at - 1] == ord(":")).all() else None
