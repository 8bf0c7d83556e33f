"""Where a sheet's table is, and which of its columns are ours."""

import difflib
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from expectations.declaration import Column, Table
from expectations.headers import AIDS, Match, match, our_name, zone_in
from expectations.measures import Measure, fold, is_measure, is_money, measure, measures, stem
from pipelines.errors import Refusal
from pipelines.readers import spellings
from pipelines.readers.grid import Line, Sheet
from pipelines.readers.numbers import looks_numeric
from pipelines.settings.source import Source

CLOCK = re.compile(r"\d\d?(?:[:.]\d\d){0,2}(?:[.,]\d+)?(?: ?[AaPp]\.?[Mm]\.?)?(?: ?(?:Z|[-+]\d\d:?\d\d))?")
HOUR_RANGE = r"^(\d\d?(?::\d\d)?)\s*[-–]\s*(\d\d?(?::\d\d)?)$"
# In a file that several units share, only these can be everyone's without a source saying so.
_SHARED = {aid.name for aid in AIDS["logs"]} | {"time", "unit_id", "tested_on", "inspected_on", "vane"}
_SHARED |= {"head_m", "headwater_m", "tailwater_m", "water_temp_c", "spill_m3s"}


class NoTable(Refusal):
    """The sheet has no header that names anything of ours."""


@dataclass(frozen=True)
class Field:
    """Where one of our columns comes from: a column of the sheet, or a constant."""

    column: Column
    header: str
    index: int | None = None
    constant: str | float | None = None
    measure: Measure | None = None
    # A [[source]] chose it.
    stated: bool = False


@dataclass
class Layout:
    """One reading of a sheet. A sheet has several if several sources or price areas share it."""

    source: Source | None
    header: Line | None
    start: int
    width: int
    fields: dict[str, Field] = field(default_factory=dict)
    # The zone that the file itself names.
    zone: str | None = None
    # A market operator's export, whose dates are known to have the day first.
    day_first: bool = False
    # Why a header that looked like ours was not used.
    refused: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def index(self, name: str) -> int | None:
        return self.fields[name].index if name in self.fields else None


def is_data(text: str) -> bool:
    return looks_numeric(text) or bool(spellings.shape(text))


def _wanted(source: Source | None) -> dict[str, str | int]:
    """Our names for the columns that a source picks. A tag may be a header too."""
    return {**source.tags, **source.columns} if source else {}


def _find_header(sheet: Sheet, table: Table, source: Source | None) -> Line | None:
    if source and source.header_row is not None:
        header = next((line for line in sheet.head if line.row == source.header_row), None)
        if source.header_row and not header:
            raise Refusal(
                f"Row {source.header_row} is empty or too far down. Correct header_row in the [[source]]."
            )
        return header
    theirs = {fold(name) for name in _wanted(source).values() if isinstance(name, str)}
    best, most = None, 0.0
    for line in sheet.head[:100]:
        texts = [cell for cell in line.cells if cell and not (cell[0].isdigit() and is_data(cell))]
        names = {found[0].column.name for cell in texts if (found := match(table.name, cell))}
        score: float = len(names) + 2 * sum(fold(cell) in theirs for cell in line.cells if theirs and cell)
        # "Unit, G1, Date, 2024-05-06" is a form's labels, not a header.
        score -= 0.75 * min(sum(map(bool, line.cells)) - len(texts), len(names))
        if score > most:
            best, most = line, score
        if most >= 2 and best and line.row > best.row + 40:
            break
    positions = [at - 1 for at in _wanted(source).values() if isinstance(at, int)]
    first = next((line for line in sheet.head if positions and _holds_data(line, positions)), None)
    return None if first and best and best.row >= first.row else best


def _holds_data(line: Line, positions: list[int]) -> bool:
    return (
        any(is_data(line.cell(at)) for at in positions)
        and not line.cells[0].startswith("#")
        and len(line.cells) > min(max(positions), 1)
    )


def _is_units_row(line: Line, header: Line) -> bool:
    cells = [cell for at, cell in enumerate(line.cells) if cell and cell != header.cell(at)]
    if any(is_data(cell) and cell != "1" for cell in cells):
        return False
    return any(is_measure(cell) or re.fullmatch(r"[(\[].*[)\]]", cell) for cell in cells if cell != "1")


def find(sheet: Sheet, table: Table, source: Source | None, shared: bool = False) -> Layout:
    """How to read a sheet. `shared` says that other sources read other units from it."""
    header = _find_header(sheet, table, source)
    positions = [at - 1 for at in _wanted(source).values() if isinstance(at, int)]
    if not header and not positions:
        raise NoTable(_no_header(sheet, table, source))
    below = [line for line in sheet.head if not header or line.row > header.row]
    units = Line(0, [])
    if header and sheet.head[0].cell(0) == "TOA5" and len(below) > 1 and header.row == 2:
        units, below = below[0], below[1:] if below[1].row > 4 else below[2:]
    elif header and below and _is_units_row(below[0], header):
        units, below = below[0], below[1:]
    if not header and not (source and source.header_row == 0):
        below = below[next((at for at, line in enumerate(below) if _holds_data(line, positions)), 0) :]
    while below and all(re.fullmatch(r"[-=_ ]*", cell) for cell in below[0].cells):
        below = below[1:]
    widths = sorted(len(line.cells) for line in below) or [0]
    usual = [line for line in below if len(line.cells) == widths[len(widths) // 2]]
    width = widths[len(widths) // 2]
    if header and any(any(line.cells[len(header.cells) :]) for line in usual):
        width = 0
    layout = Layout(
        source,
        header,
        below[0].row if below else sheet.head[-1].row + 1,
        max(width, len(header.cells) if header else 1),
    )
    _map(layout, table, units, below, shared)
    return layout


def _no_header(sheet: Sheet, table: Table, source: Source | None) -> str:
    if not sheet.head:
        return "There are no rows. Export the file again."
    if source and source.columns:
        theirs = ", ".join(f'"{name}"' for name in source.columns.values())
        return f"No row has the headers that the [[source]] names: {theirs}. Correct [source.columns]."
    some = ", ".join([name for name in table.names if name != table.owner][:3])
    matrix = " For a matrix, give its axes with `matrix`." if table.name == "model_tests" else ""
    return (
        f"No row has headers of {table.name}, such as {some}. Add a header row, or a [[source]] whose "
        f"[source.columns] gives each column's header or position.{matrix}"
    )


def _position(layout: Layout, name: str, theirs: str | int) -> int:
    headers = layout.header.cells if layout.header else []
    if isinstance(theirs, int):
        if theirs > layout.width:
            raise Refusal(
                f"The [[source]] reads {name} from column {theirs}, but there are {layout.width}. Correct it."
            )
        return theirs - 1
    found = [at for at, text in enumerate(headers) if text == theirs]
    found = found or [at for at, text in enumerate(headers) if text and fold(text) == fold(theirs)]
    if len(found) == 1:
        return found[0]
    close = difflib.get_close_matches(theirs, headers, n=1)
    cause = (
        "several columns have that header. Give a position instead" if found else "no column has that header"
    )
    hint = "" if found else f'. Did you mean "{close[0]}"?' if close else ". Correct [source.columns]"
    raise Refusal(
        f'The [[source]] reads {name} from "{theirs}", but {cause}{hint}'.removesuffix(".")
        + ("" if hint.endswith("?") else "."),
        row=layout.header.row if layout.header else None,
    )


def _map(layout: Layout, table: Table, units: Line, below: list[Line], shared: bool) -> None:
    header, source = layout.header or Line(0, []), layout.source
    headers = {fold(text) for text in header.cells}
    wanted = (
        {name: tag for name, tag in source.tags.items() if fold(tag) in headers} | source.columns
        if source
        else {}
    )
    for name, theirs in wanted.items():
        ours, at = _ours(table, name), _position(layout, name, theirs)
        text = header.cell(at) or str(at + 1)
        own = next(
            filter(
                None,
                (
                    measure(ours.column, unit)
                    for unit in (units.cell(at), *re.findall(r"[(\[](.*?)[)\]]", text))
                ),
            ),
            None,
        )
        unit = ours.measure or own
        if own and unit and (own.factor != unit.factor):
            layout.notes.append(
                f'Column "{text}" says {own.label}, but was read in {unit.label} as the [[source]] says.'
            )
        layout.fields[ours.column.name] = Field(ours.column, text, at, measure=unit, stated=True)

    taken = {one.index for one in layout.fields.values()}
    rivals: dict[str, list[tuple[Match, Field]]] = defaultdict(list)
    for at, text in enumerate(header.cells):
        found = match(table.name, text) if text and at not in taken else ()
        spelt = units.cell(at).strip("()[]")
        if found and fold(spelt) and spelt != text and found[0].column.kind == "number":
            found = match(table.name, f"{text} ({spelt})") or found
        if not found or (shared and found[0].column.name not in _SHARED):
            continue
        one, cells = found[0], [cell for line in below[:20] if (cell := line.cell(at))]
        if (
            table.name == "logs"
            and one.column.name == "unit_id"
            and fold(text) != "unitid"
            and cells
            and all(map(is_measure, cells))
            and not any(map(looks_numeric, cells))
        ):
            one = Match(next(aid for aid in AIDS["logs"] if aid.name == "measure"))
        if one.column.name in layout.fields and one.column.name != "time":
            continue
        if why := unusable(found):
            layout.refused[text] = why
        else:
            rivals[one.column.name].append((one, Field(one.column, text, at, measure=one.measure)))
    _choose_time(layout, rivals, below)
    for name, candidates in rivals.items():
        own_names = [one for found, one in candidates if found.own_name]
        best = own_names or [one for _, one in candidates]
        if len(best) == 1:
            layout.fields[name] = best[0]
        elif name in table.names:
            listed = " and ".join(f'"{one.header}" (column {(one.index or 0) + 1})' for one in best)
            layout.refused[best[0].header] = f"{listed} could each be {name}. Choose one in [source.columns]."
    for name, value in source.constants.items() if source else ():
        ours = _ours(table, name)
        if ours.column.name in layout.fields:
            layout.notes.append(f"The constant {name} was not used, as the file has that column.")
        else:
            layout.fields[ours.column.name] = Field(ours.column, name, None, value, ours.measure, stated=True)
    times = [layout.fields[name] for name in ("time", "date") if name in layout.fields]
    zones = (zone_in(f"{one.header} {units.cell(one.index or 0)}") for one in times)
    layout.zone = next(filter(None, zones), None)


def _ours(table: Table, name: str) -> Match:
    found = our_name(table.name, name)
    if not found:
        raise Refusal(f"The [[source]] names {name}, which is no column of {table.name}. Narrow its `match`.")
    return found


def unusable(found: tuple[Match, ...]) -> str | None:
    """Why a header does not settle its column's unit."""
    column = found[0].column
    if found[0].unknown:
        known = (
            "a currency's code"
            if is_money(column)
            else ", ".join(dict.fromkeys(one.label for one in measures(column.unit).values()))
        )
        return f'"{found[0].unknown}" is not a unit of {stem(column)}. Use one of: {known}. Or name the column in [source.columns].'
    if len(found) > 1 or (column.unit == "kPa" and not found[0].measure):
        names = (
            [one.column.name for one in found]
            if len(found) > 1
            else [f"{stem(column)}_{unit}" for unit in ("kpa", "mbar")]
        )
        return f"The header gives no unit. Rename it {' or '.join(names)}, or map it under that name in [source.columns]."
    return None


def _choose_time(layout: Layout, rivals: dict[str, list[tuple[Match, Field]]], below: list[Line]) -> None:
    """Tell a full time from a date beside a clock by their cells, since one word heads either."""
    if "time" not in rivals and "date" not in rivals and "date" not in layout.fields:
        return
    stated = [layout.fields.pop(name) for name in ("time", "date") if name in layout.fields]
    found = [one for name in ("time", "date") for _, one in rivals.pop(name, ())]
    candidates = (
        stated if len(stated) == 2 else stated + sorted(found, key=lambda one: not zone_in(one.header))
    )
    counted = bool(layout.source and layout.source.start)

    def share(one: Field, test: object) -> float:
        cells = [cell for line in below[:30] if (cell := line.cell(one.index or 0))]
        return sum(bool(test(cell)) for cell in cells) / max(len(cells), 1) if callable(test) else 0

    clocks = [
        one
        for one in candidates
        if not counted and share(one, lambda c: CLOCK.fullmatch(c) or re.match(HOUR_RANGE, c)) > 0.5
    ]
    others = [one for one in candidates if one not in clocks]
    full = [
        one
        for one in others
        if share(one, lambda c: re.search(r"\d[:.]\d\d", c[8:]) and not c.endswith(" 00:00:00")) > 0
    ]
    if stated and (stated[0] in full or counted):
        chosen = {"time": stated[0]}
    elif full and not stated:
        chosen = {"time": full[0]}
    elif clocks and others:
        chosen = {"time": clocks[0], "date": others[0]}
    elif len(stated) == 2:
        chosen = {"time": stated[0], "date": stated[1]}
    else:
        chosen = {"time": candidates[0]}
    time = match("logs", "time")[0].column
    layout.fields |= {name: replace(one, column=replace(time, name=name)) for name, one in chosen.items()}


def check_needs(layout: Layout, table: Table, also: tuple[str, ...] = ()) -> None:
    """Refuse a sheet that lacks a column, naming what it has instead. `also` are columns that come otherwise."""
    have = {*layout.fields, *also}
    missing = [c.name for c in table.columns if c.required and c.name != table.owner and c.name not in have]
    for groups in table.needs:
        if not any(have.issuperset(group) for group in groups):
            options = [" with ".join(group) for group in groups]
            missing.append(options[0] if len(options) == 1 else f"one of {', '.join(options)}")
    if not missing:
        return
    used = {one.index for one in layout.fields.values()}
    unused = [
        f'"{text[:40]}"'
        for at, text in enumerate(layout.header.cells if layout.header else ())
        if text and at not in used and text not in layout.refused
    ]
    reason = f"A column is missing: {'; '.join(missing)}. Add it, or map it in a [[source]] with [source.columns] or [source.constants]."
    reason += "".join(f' Column "{header}" was not used: {why}' for header, why in layout.refused.items())
    reason += f" Not recognised: {', '.join(unused[:12])}." if unused else ""
    named = [one for one in layout.fields.values() if one.index is not None]
    raise (Refusal if len(named) + len(layout.refused) > 1 else NoTable)(
        reason, row=layout.header.row if layout.header else None
    )
