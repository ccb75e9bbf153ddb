"""A matrix of numbers from CSV text, as MATLAB, NumPy and spreadsheets write it."""

import cmath
import csv
import re
from pathlib import Path

import numpy as np

from ..text import read_text

MAX_BYTES = 2**26

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:[+-](?:{_REAL})?j|j)?|[+-]?j")
_NUMERIC_START = re.compile(r"[-+(\s]*(?:[.,]?\d|nan\b|inf\b)|#(?:n/a|\w+[!?])$", re.IGNORECASE)
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?!\d)")


def read_table(path: Path) -> np.ndarray:
    """A 2-D array, complex if any cell is, or if the header pairs real and imaginary columns.

    Titles and headers above the numbers, comments, empty rows and empty columns are passed over,
    and so is a first column of names. Anything else that is no number is an error.
    """
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
        if line.strip(' \t,;|"') and not re.match(r"\s*(#(?![\w/]+[!?]|n/a)|%|sep=)", line, re.I)
    ]
    delimiter = _delimiter([line for _, line in lines])
    rows = [(number, _cells(line, delimiter)) for number, line in lines]
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise ValueError("it holds no rows of numbers")
    header, rows = rows[first - 1][1] if first else [], rows[first:]
    if not header and not rows[0][1][0] and rows[-1][1][0] and _counts_up(rows[0][1][1:]):
        header, rows = rows[0][1], rows[1:]  # pandas numbers the columns and the rows

    width = max(len(cells) for _, cells in rows)
    grid = [cells + [""] * (width - len(cells)) for _, cells in rows]
    columns = [c for c in range(width) if any(cells[c] for cells in grid)]
    lead = [cells[columns[0]] for cells in grid]
    is_index = len(header) > 1 and not header[0] and _counts_up(lead)
    if is_index or not any(map(_NUMERIC_START.match, lead)):
        columns = columns[1:]
    table = [[cells[c] for c in columns] for cells in grid]
    _refuse_grouped_digits(table)
    values = np.array(
        [
            [_number(cell, number, c + 1) for c, cell in zip(columns, cells, strict=True)]
            for (number, _), cells in zip(rows, table, strict=True)
        ]
    )
    if any(cell.rstrip(") ").endswith(tuple("ijIJ")) for cells in table for cell in cells):
        if len(values) > 1 and _counts_up(table[0]) and not header:
            return values[1:]
        if len(values) > 1 and _counts_up([cells[0] for cells in table]):
            raise ValueError("its first column only counts the rows; remove it")
        return values
    return _paired(values.real, [header[c] if c < len(header) else "" for c in columns])


def _delimiter(lines: list[str]) -> str:
    """From the last line, as a title may hold anything."""
    last = re.sub(r'"[^"]*"', "0", lines[-1]) if lines else ""
    for mark in ";\t|":
        if mark in last:
            return mark
    # Blanks between numbers that have commas inside them: those are decimal commas.
    return "," if "," in last and not re.search(r"[\dij)] +[-(]?\d+,\d", last) else " "


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"\s+", " ", re.sub(r"\s+([+-])\s+", r"\1", line.strip()))
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().lstrip("'") for cell in cells]


def _is_data(cells: list[str]) -> bool:
    """A row with a typing error is still data, and must be refused rather than skipped."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1:
        return _NUMBER.fullmatch(_tidy(filled[0])) is not None
    numeric = sum(
        bool(_NUMERIC_START.match(cell)) and not re.search(r"\d{4}-\d\d-| [a-z]{2}", cell, re.I)
        for cell in filled
    )
    return 2 * numeric >= len(filled) > 0


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _tidy(cell: str) -> str:
    text = re.sub(r"\s*([+-])\s*", r"\1", cell.lower().strip("() ")).replace(",", ".")
    return re.sub(r"\s*\*?i$", "j", text).replace("+-", "-")


def _number(cell: str, line: int, column: int) -> complex:
    text = _tidy(cell)
    if re.fullmatch(r"\(\s*[\d.,]+\s*\)", cell):
        raise ValueError(f"line {line}, column {column}: {cell} may mean a negative; use a sign")
    if _NUMBER.fullmatch(text) and cmath.isfinite(value := complex(text)):
        return value
    problem = f"{cell[:40]!r} is not a finite number" if cell else "a number is missing"
    raise ValueError(f"line {line}, column {column}: {problem}")


def _refuse_grouped_digits(table: list[list[str]]) -> None:
    """1,234 is a decimal only if some other cell shows that the comma is the decimal mark."""
    marked = [cell for cells in table for cell in cells if "," in cell]
    if not marked:
        return
    if all("," not in _GROUPED.sub("", cell) for cell in marked):
        raise ValueError(f"the comma in {marked[0]!r} may mark decimals or thousands; use points")
    if dotted := next((cell for cells in table for cell in cells if "." in cell), None):
        raise ValueError(f"it mixes decimal marks, as in {marked[0]!r} and {dotted!r}; use one")


def _paired(values: np.ndarray, names: list[str]) -> np.ndarray:
    def named(pattern: str) -> list[int]:
        found = re.compile(rf"(?<![a-z])({pattern})(?![a-z])", re.IGNORECASE)
        return [c for c, name in enumerate(names) if found.search(name)]

    real, imaginary = named("re|real"), named("im|imag|imaginary")
    if len(real) == len(imaginary) and sorted(real + imaginary) == list(range(len(names))):
        return values[:, real] + 1j * values[:, imaginary]
    return values
