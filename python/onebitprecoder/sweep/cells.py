"""A point's figures as the cells of a table, and plain tables of cells."""

import html
import math
from collections.abc import Iterable

from ..precoding.answers import SMALL_SHARE
from .fields import Point


def shows_fallbacks(points: Iterable[Point]) -> bool:
    return any((point.get("fallback_share") or 0) >= SMALL_SHARE for point in points)


def headings(is_coded: bool, with_fallbacks: bool) -> list[str]:
    names = ["errors", "BER", "95% interval", "exact"]
    if is_coded:
        names = ["wrong", "BLER", "95% interval", "coded BER", "raw BER"]
    return ["dB", "frames", *names, *(["fallback"] if with_fallbacks else []), "stop"]


def cells_of(point: Point, with_fallbacks: bool) -> list[str]:
    is_coded = point["code_rate"] is not None
    cells = ["-"] * (5 if is_coded else 4)
    if point["frames"] and is_coded:
        rates = (f"{point[name]:.1e}" if point[name] else "0" for name in ("coded_ber", "ber"))
        cells = [*_counted(point, "block_errors", "bler"), *rates]
    elif point["frames"]:
        exact = f"{point['ber_exact']:.1e}" if point["ber_exact"] > 1e-99 else "< 1e-99"
        cells = [*_counted(point, "bit_errors", "ber"), exact]
    if with_fallbacks:
        share = point.get("fallback_share")
        cells.append("-" if share is None else f"{share:.0%}")
    stop = "-" if point["stopped"] == "unfinished" else point["stopped"]
    return [f"{point['snr_db']:g}", str(point["frames"]), *cells, stop]


def _counted(point: Point, errors: str, rate: str) -> list[str]:
    """The errors, their rate and its interval."""
    low, high = point[f"{rate}_low"], point[f"{rate}_high"]
    if not point[errors]:
        return ["0", f"< {high:.1e}", ""]
    return [str(point[errors]), f"{point[rate]:.2e}", _interval(low, high)]


def _interval(low: float, high: float) -> str:
    """Such as (1.38-1.46)e-02, rounded outwards, with digits enough to tell the limits apart."""
    exponent = math.floor(math.log10(high))
    if low < 10**exponent / 10:
        return f"{low:.1e}-{high:.1e}" if low else f"0-{high:.2g}"
    low, high = low / 10**exponent, high / 10**exponent
    digits = min(max(math.ceil(1 - math.log10(max(high - low, 1e-9))), 2), 5)
    low, high = math.floor(low * 10**digits), math.ceil(high * 10**digits)
    return f"({low / 10**digits:.{digits}f}-{high / 10**digits:.{digits}f})e{exponent:+03d}"


def table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> list[str]:
    """The lines of a plain table: the first column to the left, the others to the right."""
    cells = [list(headings), *map(list, rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for first, *others in cells:
        padded = [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]
        lines.append("  ".join(padded).rstrip())
    head, *body = lines
    return [head, "-" * len(head), *body]


def html_table(headings: Iterable[str], rows: Iterable[Iterable[str]], notes: list[str]) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = row("th", headings) + "".join(row("td", cells) for cells in rows)
    return f"<table>{body}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in notes)
