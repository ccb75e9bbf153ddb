"""Sweeps as tables: while they run, and when they are done."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import timedelta

from rich.console import Group
from rich.live import Live
from rich.table import Table

from ..sweep import Result
from ..sweep.figures import named_curves
from ..sweep.ledger import Ledger
from ..sweep.result import Point, snr_at
from . import output


def points(result: Result) -> Table:
    def row(point: Point) -> list[str]:
        head = [point["method"], str(point["order"]), str(point["users"]), f"{point['snr_db']:g}"]
        if not point["frames"]:
            return [*head, *"-" * 5, point["stopped"]]
        ber, interval = f"< {point['ber_high']:.1e}", ""
        if point["bit_errors"]:
            ber, interval = f"{point['ber']:.2e}", f"{point['ber_low']:.1e} {point['ber_high']:.1e}"
        exact = f"{point['ber_exact']:.1e}" if point["ber_exact"] > 1e-99 else "< 1e-99"
        counts = [str(point["frames"]), str(point["bit_errors"])]
        return [*head, *counts, ber, interval, exact, point["stopped"]]

    headings = [
        "method",
        "M",
        "K",
        "dB",
        "frames",
        "errors",
        "BER",
        "95% interval",
        "exact",
        "stop",
    ]
    return output.table(headings, map(row, result.points))


def required_snrs(results: Sequence[Result], targets: Sequence[float]) -> Table:
    """The SNR that each curve needs for each target, by the BER with the noise integrated."""

    def cell(curve: list[Point], target: float) -> str:
        measured = [point for point in curve if point["frames"]]
        if (snr_db := snr_at(measured, target)) is not None:
            nearest = min(abs(point["snr_db"] - snr_db) for point in measured)
            return f"{snr_db:.2f}" if nearest <= 1.25 else f"about {snr_db:.0f}"
        below = [point["snr_db"] for point in measured if point["ber_exact"] < target]
        return f"< {below[0]:g}" if below else f"> {measured[-1]['snr_db']:g}" if measured else "-"

    rows = [[c.name, *(cell(c.points, x) for x in targets)] for c in named_curves(results)]
    return output.table(["curve", *(f"dB at {target:.0e}" for target in targets)], rows)


@contextmanager
def live(title: str = "") -> Iterator[Callable[[Ledger, float], None]]:
    """A progress callback: a live table on a terminal, and elsewhere a line now and then."""
    screen, calls = output.console(stderr=True), 0

    def show(ledger: Ledger, seconds_left: float) -> None:
        nonlocal calls
        calls += 1
        tallies = list(ledger.tallies.values())
        running = [tally for tally in tallies if not tally.stopped]
        left = timedelta(seconds=math.ceil(min(seconds_left, 1e9))) if seconds_left else "?"
        status = f"{title}{len(running)} of {len(tallies)} points running, up to {left} left"
        if screen.is_terminal:
            stride = math.ceil(len(running) / max(screen.height - 5, 1))
            rows = [
                [
                    t.key.method,
                    *(f"{x:g}" for x in (t.key.order, t.key.users, t.key.snr_db)),
                    str(t.frames),
                    str(t.bit_errors),
                    f"{t.ber:.2e}" if t.bit_errors else "-",
                ]
                for t in running[::stride]
            ]
            table = output.table(["method", "M", "K", "dB", "frames", "errors", "BER"], rows)
            display.update(Group(table, status), refresh=True)
        elif calls % 60 == 0:
            output.note(status)

    display = Live(console=screen, auto_refresh=False, transient=True, redirect_stdout=False)
    with display if screen.is_terminal else nullcontext():
        yield show
