"""Keeps new frames from being added to stored ones that an earlier release counted differently.

If a stored point is of an earlier revision than its link's (link/revision.py), its frames are run
again. If their figures come out the same but for sampling noise, the point goes on.
"""

import math
from collections.abc import Iterable

from ...link.revision import Revision, revision_of
from ..fields import Point
from ..scenario import Scenario
from ..statistics.point_sums import PointSums
from ..storage.merge import method_name
from ..storage.result import Result
from .simulate import Task, simulate

_MOST_FRAMES_RUN_AGAIN = 100
_MOST_EXACT_BER_RATIO = 1.3
_LEAST_BER_OF_INTEREST = 1e-9
_MOST_LEAKAGE_CHANGE_DB = 0.3


def check_earlier_counts(scenario: Scenario, points: Iterable[PointSums]) -> None:
    """Raises if new frames would join a curve that an earlier release counted differently.

    `points` also has the stored points at SNRs that the scenario leaves out, marked as stopped.
    """
    points = list(points)
    growing = {(point.key.link, point.key.method) for point in points if not point.stopped}
    curves: dict[tuple[int, str, int], list[PointSums]] = {}  # the points that share their frames
    for point in points:
        is_earlier = point.frames and point.revision < _revision(point).number
        if is_earlier and (point.key.link, point.key.method) in growing:
            curves.setdefault((point.key.link, point.key.method, point.frames), []).append(point)

    differing = [curve[0] for curve in curves.values() if not _repeats(scenario, curve)]
    if differing:
        names = ",".join(sorted({method_name(point.key.method) for point in differing}))
        raise ValueError(
            f"an earlier release counted the stored points of {names}, and since then "
            f"{_revision(differing[0]).change}, so new frames cannot be added to them. "
            f'--redo {names} (in Python, redo="{names}") runs them anew, if the sweep names all '
            "the SNRs of their stored curves"
        )
    for curve in curves.values():
        for point in curve:
            point.revision = _revision(point).number


def check_same_reading(stored: Result, scenario: Scenario) -> None:
    """Raises if the stored points took a file's axes or its subcarriers' bins otherwise."""
    then, now = stored.data.get("channel_reading"), scenario.channel.file_reading()
    if not (then and now and stored.points):
        return
    was, today = (f"{x['axes']} {x.get('subcarriers', '')}".strip() for x in (then, now))
    if was != today:
        names = ",".join(sorted({method_name(point["method"]) for point in stored.points}))
        raise ValueError(
            f"the stored points read the channel file as {was}, and it is now read as {today}, so "
            f'new frames cannot be added to them. --redo {names} (in Python, redo="{names}") runs '
            "them anew, if the sweep names all their stored SNRs and options"
        )


def _revision(point: PointSums) -> Revision:
    return revision_of(point.link, point.key.method)


def _repeats(scenario: Scenario, curve: list[PointSums]) -> bool:
    """Whether today's code gives the stored figures. The points share their frames."""
    first = curve[0]
    curve = sorted(curve, key=lambda point: point.key.snr_db)
    if first.frames > _MOST_FRAMES_RUN_AGAIN:
        return False
    label, snrs = first.key.method, [point.key.snr_db for point in curve]
    methods = {label: scenario.methods[label]}
    task = Task(first.link, scenario.channel_identity, range(first.frames), methods, {label: snrs})
    outcomes = simulate(task).outcomes
    for stored in curve:
        anew = PointSums(stored.key, stored.link, stored.dependence)
        anew.add(outcomes[label, stored.key.snr_db], slice(None))
        if stored.stopped != "skipped" and not _agree(stored.figures(), anew.figures()):
            return False
    return True


def _agree(stored: Point, anew: Point) -> bool:
    for rate in ("ber", "bler") if stored["code_rate"] else ("ber",):
        if not stored[f"{rate}_low"] <= (anew[rate] or 0) <= stored[f"{rate}_high"]:
            return False
    low, high = sorted(point["ber_exact"] + _LEAST_BER_OF_INTEREST for point in (stored, anew))
    if high > _MOST_EXACT_BER_RATIO * low:
        return False
    return all(
        math.isclose(stored[name], anew[name], abs_tol=_MOST_LEAKAGE_CHANGE_DB)
        for name in ("aclr_db", "leakage_users_db")
        if stored[name] is not None and anew[name] is not None
    )
