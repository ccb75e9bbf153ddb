"""Numbers from CSV text, as MATLAB, NumPy, pandas and spreadsheets write it."""

import csv
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import cells as cell_text
from .columns import Column, arranged
from .stored import Ambiguous, StoredArray
from .text import read_text

MAX_BYTES = 2**26

# A # starts a comment, unless it starts a spreadsheet's error, such as #N/A or #DIV/0!.
_COMMENT = re.compile(r"\s*(#(?![\w/]+[!?]|n/a)|%|sep=|```)", re.IGNORECASE)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|avg|std):?", re.IGNORECASE)
_DATE_OR_PHRASE = re.compile(r"\d{4}-\d\d-| [a-z]{2}", re.IGNORECASE)
_VALUE_HEADING = re.compile(r"\d|^(re|im)", re.IGNORECASE)


class _Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]

    @property
    def width(self) -> int:
        return len(_trimmed(self.cells))


def read_table(path: Path, header: bool | None) -> StoredArray:
    """The array that the table's header describes. `header` settles a first row like 0,1,2,3.

    Titles above the header, comments, empty rows and empty columns are passed over, and so are
    columns that only name the rows. Anything else that is no number is an error.
    """
    headings, rows = _headings_and_rows(read_text(path, MAX_BYTES).split("\n"))
    width = max(row.width for row in rows)
    notes: list[str] = []
    if header is None:
        header = len(rows) > 1 and _starts_with_column_numbers(rows, bool(headings), notes)
    if header:
        headings, rows = rows[0].cells, rows[1:]
    if not rows:
        raise ValueError("it holds no rows of numbers")
    for row in rows:
        if _SUMMARY.fullmatch(row.cells[0]):
            raise ValueError(
                f"line {row.line}, {row.cells[0]!r}, sums up the other rows; remove it"
            )
    columns = _columns(headings, rows, max(width, len(_trimmed(headings))))
    numeric = [cell for column in columns if not column.is_text for cell in column.cells]
    cell_text.refuse_grouped_digits(numeric)
    array = arranged(columns)
    return replace(array, notes=(*notes, *array.notes))


def _headings_and_rows(lines: list[str]) -> tuple[list[str], list[_Row]]:
    """The headings, if there are any in words, and the rows from the first with numbers on."""
    filled = {
        number: line
        for number, line in enumerate(lines, 1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line)
    }
    delimiter = _delimiter(list(filled.values()))
    rows = [_Row(number, _split(line, delimiter)) for number, line in filled.items()]
    start = next((i for i, row in enumerate(rows) if _is_data(row.cells)), None)
    if start is None:
        raise ValueError("it holds no rows of numbers")
    above, rows = rows[:start], rows[start:]
    first = rows[0]
    headings: list[str] = []
    if len(above) > 1 and above[-2].width >= max(len(first.cells), 2):
        headings = above[-2].cells  # a line of units stands between them and the numbers
    elif above:
        headings = above[-1].cells
    elif first.line > 1:  # NumPy's savetxt writes its header as a comment
        comment = _split(lines[first.line - 2].lstrip("#% "), delimiter)
        if len(comment) == len(first.cells):
            headings = comment
    # A title has fewer cells than the table, though R leaves out the name of its row names.
    width = max(row.width for row in rows)
    fits = max(width - 1, 2) <= len(_trimmed(headings)) <= max(width, len(first.cells))
    return headings if fits else [], rows


def _columns(headings: list[str], rows: list[_Row], width: int) -> list[Column]:
    """All but the empty ones. One that is empty under the heading of a value is an error."""
    lines = [row.line for row in rows]
    padded_headings = [""] * (width - len(headings)) + headings
    columns = []
    for place in range(width):
        name = padded_headings[place] if headings else None
        cells = tuple(row.cells[place] if place < len(row.cells) else "" for row in rows)
        if any(cells):
            columns.append(_column(name, place + 1, cells, lines))
        elif name and _VALUE_HEADING.search(name):
            raise ValueError(f"column {place + 1}, {name!r}, has no values")
    return columns


def _column(name: str | None, place: int, cells: tuple[str, ...], lines: list[int]) -> Column:
    def values() -> np.ndarray:
        located = zip(cells, lines, strict=True)
        return np.array([cell_text.parse_number(cell, line, place) for cell, line in located])

    is_numeric = any(map(cell_text.starts_like_number, cells)) or cell_text.is_number(cells[0])
    is_complex = is_numeric and any(map(cell_text.ends_imaginary, cells))
    return Column(name, cells, is_text=not is_numeric, is_complex=is_complex, values=values)


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _starts_with_column_numbers(rows: list[_Row], has_headings: bool, notes: list[str]) -> bool:
    """Whether the first row is a header of column numbers, as pandas writes one."""
    top = _trimmed(rows[0].cells)
    below = [row.cells for row in rows[1:]]
    # The columns before the first number would be those that name the rows.
    start = next((place for place, cell in enumerate(top) if cell.isdecimal()), len(top))
    numbers = top[start:]
    if not numbers or not all(cell.isdecimal() for cell in numbers):
        return False
    if any(map(cell_text.starts_like_number, top[:start])):
        return False
    if has_headings:
        return False
    if start and any(cell_text.starts_like_number(cells[start - 1]) for cells in below):
        return _is_header_beside_row_numbers(numbers, [cells[start - 1 :] for cells in below])
    if len(numbers) < 2 or not _counts_up(numbers):
        return False
    values = [cell for cells in below for cell in cells[start:] if cell]
    if all(cell.isdecimal() for cell in values):
        recurs = any(_trimmed(cells) == top for cells in below)
        notes.append(_header_among_labels(numbers, values, recurs))
    return True


def _is_header_beside_row_numbers(numbers: list[str], below: list[list[str]]) -> bool:
    """Only a header has no row number. But among labels, that cell may just be missing."""
    if len(set(numbers)) < len(numbers):
        return False
    are_labels = all(cell.isdecimal() for cells in below for cell in cells if cell)
    if are_labels and not (_counts_up(numbers) and _counts_up([cells[0] for cells in below])):
        raise _question_of_header("its first row has an empty cell, and")
    return True


def _question_of_header(subject: str) -> Ambiguous:
    return Ambiguous(f"{subject} may be data or a header; give --header yes or no")


def _header_among_labels(numbers: list[str], values: list[str], recurs: bool) -> str:
    """Among whole numbers only the odds tell a header from data. Gives a note, or asks."""
    levels = 1 + max(map(int, values))
    shown = ",".join(numbers[:4]) + (",..." if len(numbers) > 4 else "")
    could_be_chance = levels ** len(numbers) < 1000 and int(numbers[-1]) <= levels
    if recurs or could_be_chance:
        raise _question_of_header(f"its first row, {shown},")
    return f"took the first row, {shown}, for a header (--header no keeps it)"


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _delimiter(lines: list[str]) -> str:
    """From the last line, as a title may hold anything."""
    last = re.sub(r'"[^"]*"', "0", lines[-1]) if lines else ""
    for mark in ";\t|":
        if mark in last:
            return mark
    # Blanks between numbers that have commas inside them: those are decimal commas.
    return "," if "," in last and not re.search(r"[\dij)] +[-(]?\d+,\d", last) else " "


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"\s+([+-])\s+", r"\1", line.strip())  # 1 + 2i is one cell
        line = re.sub(r"\s+", " ", line)
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().lstrip("'") for cell in cells]


def _is_data(cells: list[str]) -> bool:
    """A row with a typing error is still data, and must be refused rather than skipped."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1:
        return cell_text.is_number(filled[0])
    numeric = [
        c for c in filled if cell_text.starts_like_number(c) and not _DATE_OR_PHRASE.search(c)
    ]
    return bool(filled) and 2 * len(numeric) >= len(filled)
