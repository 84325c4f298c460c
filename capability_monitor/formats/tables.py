"""Streams a CSV of joint values over time, however it was saved."""

from __future__ import annotations

import csv
import itertools
import math
import re
import statistics
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from capability_monitor.errors import InputError, SizeLimitError
from capability_monitor.formats.columns import TIME_UNITS, Columns, Units, Wanted, find_columns, has_time_column
from capability_monitor.formats.headerless import Cells, echo_table, is_echo, stated_header
from capability_monitor.model.text import PathLike, encoding_of

MAX_LINE = 1_000_000
_DATE = 10**6  # a later time is a date (s)
_HEAD = 200  # lines in which the header must come, and rows from which the time's unit is told
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # and not a spreadsheet's error, such as #REF!
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none"}


class Row(NamedTuple):
    """One row, in SI units. `values` has a list for each quantity, with NaN for an empty cell."""

    line: int
    time: float
    values: dict[str, list[float]]


def read_table(
    path: PathLike, wanted: Wanted, units: Units, longest_step: float, needs_time: bool = True
) -> Iterator[Row]:
    """Yield the rows that have a position. Times with no stated unit are seconds if their steps are short enough.

    Dates count from the first row's, since a double cannot hold their nanoseconds.
    """
    header, rows = _header_and_rows(path, wanted, units)
    first = list(itertools.islice(rows, _HEAD))
    if first and not any(re.search(r"\d", cell) for cell in first[0][1]):  # a row of units
        header = [
            f"{name} ({unit.strip('()[] ')})" if unit else name
            for name, unit in itertools.zip_longest(header, first.pop(0)[1], fillvalue="")
        ]
    columns = find_columns(header, first[0][1] if first else [], wanted, units)
    if columns.time < 0 and needs_time and not units.rate:
        raise InputError(f"{str(path)!r} has no time column; give the rate of its rows with --sample-rate.")
    if columns.time >= 0 and units.rate:
        raise InputError(f"{str(path)!r} has the time column {header[columns.time]!r}; leave --sample-rate out.")
    times = (float(time) for _, time, _ in _parse(first, header, columns))
    unit = units.time or columns.time_unit or _time_unit(list(times), longest_step)
    scale, origin = Decimal(str(TIME_UNITS[unit])), None
    for count, (line, time, values) in enumerate(_parse(itertools.chain(first, rows), header, columns)):
        origin = origin if count else time * (abs(time * scale) > _DATE)
        yield Row(line, count / units.rate if units.rate else float((time - origin) * scale), values)  # type: ignore[operator]
    if origin is None:
        raise InputError(f"{str(path)!r} has a header, and no row of joint positions; export the data again.")


def _header_and_rows(path: PathLike, wanted: Wanted, units: Units) -> tuple[list[str], Cells]:
    lines = _lines(path)
    if not (head := list(itertools.islice(lines, _HEAD))):
        raise InputError(f"{str(path)!r} has no header, and no rows; export the data again.")
    if found := _timed_header(head):
        rows = _cells(path, itertools.chain(head[found[0] :], lines), found[1])
        return next(rows)[1], rows
    if any("\0" in line for _, line in head):
        raise InputError(f"{str(path)!r} is no text; give a CSV, or a bag with its usual suffix.")
    separator = next((each for each in ";\t|," if each in head[len(head) // 2][1]), " ")
    first = list(_cells(path, iter(head), separator))
    rows = itertools.chain(first, _cells(path, lines, separator))
    if any(is_echo(cells, wanted.joints) for _, cells in first):
        return echo_table(rows, wanted.joints)
    start = next((k for k, (_, cells) in enumerate(first) if sum(map(_is_number, cells)) > len(cells) / 2), len(first))
    rows = itertools.islice(rows, start, None)
    if start and not units.columns and (start == len(first) or len(first[start - 1][1]) > len(first[start][1]) / 2):
        return max((cells for _, cells in first[:start]), key=lambda cells: sum(map(bool, cells))), rows
    width = len(first[start][1]) - (not first[start][1][-1]) if start < len(first) else 0
    return stated_header(width, wanted.joints[: wanted.needed], units), rows


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\u2212]?[\d.,]*\d\.?([eE][-+]?\d+)?", cell))


def _lines(path: PathLike) -> Iterator[tuple[int, str]]:
    try:
        with Path(path).expanduser().open("rb") as raw:
            encoding = encoding_of(raw.read(65536))
        with Path(path).expanduser().open(encoding=encoding, errors="replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
                if len(line) >= MAX_LINE:
                    raise SizeLimitError(f"Line {number} is over {MAX_LINE} characters long; export fewer columns.")
                if text := line.strip("\r\n \x1a\0\ufeff"):
                    yield number, text
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from None


def _split(line: str, separator: str) -> list[str]:
    if '"' in line or separator == " ":
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(separator)]


def _timed_header(head: list[tuple[int, str]]) -> tuple[int, str] | None:
    """Return the index of the widest line that names a time, and its separator."""
    for separators in (",;\t|", " "):
        found = [
            (sum(map(bool, cells)), -index, separator)
            for index, (_, line) in enumerate(head)
            for separator in separators
            if separator in line
            and "\0" not in line
            and len(line) < 100_000
            and has_time_column(cells := _split(line, separator))
        ]
        if found:
            return -max(found)[1], max(found)[2]
    return None


def _cells(path: PathLike, lines: Iterator[tuple[int, str]], separator: str) -> Cells:
    for index, (number, line) in enumerate(lines):
        try:
            if (index == 0 or not _COMMENT.match(line)) and any(cells := _split(line, separator)):
                yield number, cells
        except csv.Error as error:
            raise InputError(f"Line {number} of {str(path)!r} is not CSV ({error}); mend it.") from None


def _parse(
    rows: Iterable[tuple[int, list[str]]], header: list[str], columns: Columns
) -> Iterator[tuple[int, Decimal, dict[str, list[float]]]]:
    needed = max(column for each in columns.quantities.values() for column, _ in each)
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(f"Line {line} has more cells than the header; with decimal commas, separate cells by ';'.")
        if len(cells) <= max(needed, columns.time):
            raise InputError(
                f"Line {line} has {len(cells)} of {len(header)} cells; if the file was cut off, delete it."
            )
        if cells[needed] == header[needed]:  # files that were joined repeat their header
            continue
        if columns.names and any(cells[column] not in ("", name) for column, name in columns.names.items()):
            raise InputError(f"The joints' order changes at line {line}; export one publisher, or give the bag.")
        values = {
            quantity: [_number(cells[column], line) * factor if column >= 0 else math.nan for column, factor in each]
            for quantity, each in columns.quantities.items()
        }
        if not all(map(math.isnan, values["position"])):
            parts = [
                _exact(cells[column], line) if column >= 0 else Decimal(0)
                for column in (columns.time, columns.nanoseconds)
            ]
            yield line, parts[0] + parts[1].scaleb(-9), values


def _exact(cell: str, line: int) -> Decimal:
    if not math.isfinite(_number(cell, line)):
        raise InputError(f"Line {line} has positions and no time; fill it in.")
    return Decimal(cell.replace(",", ".").replace("\u2212", "-"))


def _number(cell: str, line: int) -> float:
    try:
        return float(cell)
    except ValueError:
        try:
            return math.nan if cell.lower() in _MISSING else float(cell.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            raise InputError(f"Line {line} has {cell!r:.60} where a number belongs; mend it.") from None


def _time_unit(times: list[float], longest_step: float) -> str:
    """Tell the unit where only one fits: a date after 2001 in it, or else steps of a likely length."""
    for unit, scale in TIME_UNITS.items():
        if times and 1e9 < times[0] * scale < 5e9 and (unit != "s" or max(times) - min(times) < 1e5):
            return unit
    step = statistics.median([b - a for a, b in itertools.pairwise(times) if b > a] or [0.0])
    if step <= longest_step:
        return "s"
    if step * TIME_UNITS["us"] > longest_step:
        return "ns"
    raise InputError(
        f"The times rise in steps of {step:g}, so their unit is ambiguous; give --time-unit s, ms, us or ns."
    )
