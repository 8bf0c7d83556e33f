"""Long logs, with a row for each time and tag, and logs of one tag."""

import re
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

import polars as pl

from expectations.headers import match, our_name
from expectations.logs import CHANNEL_NAMES
from expectations.measures import fold
from pipelines.errors import Refusal
from pipelines.readers.cells import is_status
from pipelines.readers.layout import Field, Layout, unusable


def is_long(layout: Layout) -> bool:
    return "tag" in layout.fields and "value" in layout.fields


def name_the_channel(layout: Layout, file_name: str) -> None:
    """In a file of times and values, the one tag of the source or the file's name says what the values are."""
    if "value" not in layout.fields or is_long(layout) or set(layout.fields) & set(CHANNEL_NAMES):
        return
    name = PurePosixPath(file_name).name.partition(".")[0]
    tags = layout.source.tags if layout.source else {}
    ours = [ours for ours, tag in tags.items() if len(tags) == 1 or fold(tag) in fold(file_name)]
    found = match("logs", ours[0] if len(ours) == 1 else name)
    if found and found[0].measure and found[0].column.name in CHANNEL_NAMES:
        value = layout.fields.pop("value")
        layout.fields[found[0].column.name] = replace(value, column=found[0].column, measure=found[0].measure)
        layout.notes.append(
            f'Column "{value.header}" was read as {ours[0] if len(ours) == 1 else name}, after the name of the file or its tag.'
        )


def is_bad(qualities: pl.Series) -> pl.Series:
    """Which rows a quality column marks as bad: in words, or as an OPC code below good (192)."""
    words = qualities.drop_nulls().unique().to_list()
    bad = [
        word
        for word in words
        if is_status(word)
        and fold(word)
        and not re.match("shutdown|offline|outofserv|none|null|na$", fold(word))
    ]
    if "192" in words:
        bad += [word for word in words if word.isdecimal() and len(word) < 4 and int(word) < 192]
    return qualities.is_in(bad).fill_null(False)


@dataclass
class Tags:
    """Which channel each tag of a long log is. Without [source.tags], a tag is read like a header."""

    layout: Layout
    ignored: set[str] = field(default_factory=set)
    # The tag that each channel came from.
    _seen: dict[str, str] = field(default_factory=dict)

    def channel(self, tag: str, unit: str | None) -> Field | None:
        stated = self.layout.source.tags if self.layout.source else {}
        ours = next((name for name, theirs in stated.items() if theirs == tag), None)
        ours = ours or next(
            (name for name, theirs in stated.items() if theirs.casefold() == tag.casefold()), None
        )
        if ours and (named := our_name("logs", ours)):
            return Field(named.column, tag, self.layout.index("value"), measure=named.measure, stated=True)
        found = () if stated else match("logs", f"{tag} ({unit})" if unit else tag)
        if not found or found[0].column.name not in CHANNEL_NAMES:
            self.ignored.add(tag)
        elif why := unusable(found):
            self.layout.refused[tag] = why.replace("[source.columns]", "[source.tags]")
        else:
            name = found[0].column.name
            if (
                fold(other := self._seen.setdefault(name, tag)) != fold(tag)
                and "unit_id" not in self.layout.fields
            ):
                raise Refusal(
                    f'The tags "{other}" and "{tag}" could each be {name}. Choose one in [source.tags].'
                )
            return Field(found[0].column, tag, self.layout.index("value"), measure=found[0].measure)
        return None
