"""Results as tables for a terminal."""

import itertools
import math
from collections.abc import Sequence

from .cells import cells_of, headings, shows_fallbacks, table
from .fields import Json, Point
from .plots.curves import named_curves
from .storage.result import Result, snr_at

_TERMINAL_WIDTH = 80


def points(result: Result) -> list[str]:
    """One table. Where that would be too wide, each curve's name gets a line of its own."""
    with_share = shows_fallbacks(result.points)
    curves, names = named_curves([result]), headings(result.is_coded, with_share)
    rows = [[c.name, *cells_of(point, with_share)] for c in curves for point in c.points]
    lines = table(["method", *names], rows)
    if max(map(len, lines)) <= _TERMINAL_WIDTH:
        return lines
    head, rule, *body = table(["", *names], (["", *cells] for _, *cells in rows))
    lines = [head, rule]
    remaining = iter(body)
    for curve in curves:
        lines += [curve.name, *itertools.islice(remaining, len(curve.points))]
    return lines


def leakage(figures: Json) -> str:
    antennas = figures["leakage_antennas_db"] or -math.inf
    users = figures["leakage_users_db"]
    if max(antennas, users or -math.inf) < -100:
        text = "none on the unused subcarriers"
    elif users is None:
        text = f"{antennas:.1f} dB at the antennas"
    else:
        text = f"{antennas:.1f} dB at the antennas, {users:.1f} dB at the users"
    aclr = figures.get("aclr_db")
    return text if aclr is None else f"{text}; ACLR {aclr:.1f} dB"


def leakages(result: Result) -> list[str]:
    """In OFDM, for the highest SNR of each curve."""
    lines = []
    for curve in named_curves([result]):
        measured = [point for point in curve.points if point["leakage_antennas_db"] is not None]
        if measured:
            weight = measured[-1].get("shaping_used")
            in_use = "" if weight is None else f"; mean weight in use {weight:.3g}"
            lines.append(f"{curve.name}: {leakage(measured[-1])}{in_use}")
    which = "a quiet" if result.scenario.get("quiet") else "an unused"
    return ["", f"Power of {which} subcarrier over that of a used one:", *lines] if lines else []


def required_snrs(results: Sequence[Result], targets: Sequence[float]) -> list[str]:
    """The SNR that each curve needs for each target: the exact BER, or with a code the BLER."""
    column = "bler" if all(result.is_coded for result in results) else "ber_exact"
    rows = [
        [curve.name, *(_required_snr(curve.points, target, column) for target in targets)]
        for curve in named_curves(results)
    ]
    what = "BLER " if column == "bler" else ""
    return table(["curve", *(f"dB at {what}{target:.0e}" for target in targets)], rows)


def _required_snr(curve: list[Point], target: float, column: str) -> str:
    measured = [point for point in curve if point["frames"]]
    if not measured:
        return "-"
    snr_db = snr_at(measured, target, column)
    if snr_db is not None:
        to_nearest_point = min(abs(point["snr_db"] - snr_db) for point in measured)
        return f"{snr_db:.2f}" if to_nearest_point <= 1.25 else f"about {snr_db:.0f}"
    enough = [point["snr_db"] for point in measured if (point[column] or 0) < target]
    return f"< {enough[0]:g}" if enough else f"> {measured[-1]['snr_db']:g}"
