"""Decides which axis of an array is which.

Each reading gets a *weight* from the numbers: above 0 if they speak for it, and below 0 if they
speak against it. The *usual* reading is the one that the shape and the options alone suggest.

- If the numbers favour no other reading, the usual one holds. A warning names those that remain.
- If they clearly favour one, and no usual reading is left beside it, that one holds.
- Otherwise the run stops, and offers the readings in the order of their weights.
"""

import re
from dataclasses import dataclass, replace
from functools import cache

from ..files.stored import Ambiguous, StoredArray
from ..files.variables import prefer
from .evidence import Look, look_along
from .layout import ROLES, Layout
from .paths import delays_fit
from .readings import Clues, readings_of, readings_that_need_no_judge, roles_from_names

_AGAINST, _SOME, _CLEAR = -9, 1, 2  # weights; nothing makes up for the first
_PAPER_SHAPE = (24, 128)
_LARGE_ARRAY = 256  # users are drawn from the longer side, if that is longer than this
_PATH_LOSS_DB, _EQUAL_DB = 3.0, 0.7  # spreads of the mean power along an axis
_MANY_TAPS = 64
_LISTED = 8
_NAME_OF_ECHOES = {
    "subcarrier": re.compile(r"freq|cfr|ofdm", re.IGNORECASE),
    "tap": re.compile(r"h_time|taps?$", re.IGNORECASE),
    "path": re.compile(r"^a$|coeff", re.IGNORECASE),
}
# With * for the echoes: NumPy's, MATLAB's with the frames last, and its 5G Toolbox's.
_COMMON_ORDERS = [
    *("frame,user,antenna,*", "user,antenna,*,frame", "antenna,user,*,frame"),
    *("*,frame,user,antenna", "frame,*,user,antenna", "*,user,antenna,frame"),
    *("*,antenna,user,frame", "antenna,*,user,frame", "frame,user,*,antenna"),
]


@dataclass(frozen=True)
class Verdict:
    layout: Layout
    alternatives: tuple[Layout, ...] = ()  # that nothing rules out
    for_ofdm: tuple[Layout, ...] = ()  # on a flat link: those that take its frames for subcarriers
    doubt: str | None = None  # what speaks against the axes that the user has named

    @property
    def is_guess(self) -> bool:
        return bool(self.alternatives)

    def warning(self) -> str | None:
        if not self.alternatives:
            return self.doubt
        others = [f"{other.describe()} (--axes {other.axes})" for other in self.alternatives[:3]]
        return (
            f"it is taken as {self.layout.describe()}, but it could be {' or '.join(others)}. "
            f"--axes {self.layout.axes} confirms the guess"
        )


def verdict_on(array: StoredArray, clues: Clues) -> Verdict:
    """Raises Ambiguous if no reading is clear."""
    scales = _Scales(array, clues)
    if layouts := readings_that_need_no_judge(array, clues):
        return Verdict(layouts[0], tuple(layouts[1:]), doubt=scales.doubt_of(layouts[0]))

    every_reading = readings_of(array, clues)
    readings = _plausible(every_reading, clues)
    without_flags = _without_further_flags(readings, clues)
    usual = _likeliest_by_shape(without_flags, clues)
    readings += [x for x in _of_one_link(every_reading, clues) if scales.weight(x) > 0]
    for_ofdm = []
    if without_flags and not clues.fft_size:
        # A flat link uses subcarriers in turn, just as it uses frames. So those need no decision.
        with_subcarriers = [x for x in readings if x.echoes == "subcarrier"]
        readings = [x for x in readings if x in without_flags or x not in with_subcarriers]
        for_ofdm = [x for x in with_subcarriers if x not in readings and scales.weight(x) > 0]

    def rank(layout: Layout) -> tuple[object, ...]:
        is_far_fetched = _cannot_run(layout, clues) or scales.has_odd_antennas(layout)
        is_far_fetched |= "antenna" not in layout.roles
        weight = scales.weight(layout)
        return weight < 0, is_far_fetched, -weight, layout not in usual, _oddness(layout)

    possible = [layout for layout in sorted(readings, key=rank) if scales.weight(layout) >= 0]
    chosen = _chosen(possible, usual, scales)
    if chosen is None or scales.takes_positions_for_antennas(chosen):
        raise _question(array, sorted(for_ofdm + readings, key=rank))
    # Frames can always be taken for equal taps, which a flat link has no reason to expect.
    expects_echoes = bool(clues.fft_size or chosen.echoes) and not clues.roles_by_tool
    alternatives = [
        layout
        for layout in possible
        if layout is not chosen
        and (expects_echoes or _is_alternative(layout, chosen, without_flags, scales))
    ]
    return Verdict(chosen, tuple(alternatives), tuple(for_ofdm))


def _chosen(possible: list[Layout], usual: list[Layout], scales: "_Scales") -> Layout | None:
    """`possible` has the readings that nothing speaks against. None says that they conflict."""
    most = max(map(scales.weight, possible), default=0)
    heaviest = [layout for layout in possible if scales.weight(layout) == most]
    if scales.clues.roles_by_tool:  # downlink and uplink weigh the same, so the shape decides
        heaviest = _likeliest_by_shape(heaviest, scales.clues)
    has_usual_reading = len(usual) == 1 and usual[0] in possible
    if has_usual_reading and (most == 0 or heaviest == usual):
        return usual[0]  # the numbers favour no other
    if has_usual_reading and scales.weight(usual[0]) == 0:
        return None  # they favour another, but could not have shown this one
    is_clear = len(heaviest) == 1 and most >= _CLEAR
    return heaviest[0] if is_clear else None


def _is_alternative(
    layout: Layout, chosen: Layout, without_flags: list[Layout], scales: "_Scales"
) -> bool:
    if scales.clues.roles_by_tool:
        return scales.weight(layout) > scales.weight(chosen) - _CLEAR
    return layout in without_flags


class _Scales:
    """Weighs the readings of one array."""

    def __init__(self, array: StoredArray, clues: Clues) -> None:
        self.clues = clues
        self._look_along = cache(lambda axis, part_axis: look_along(array, axis, part_axis))

    def _look(self, layout: Layout, role: str) -> Look:
        """Along the last long axis that has this role."""
        axes = layout.long_axes(role)
        part_axis = next(iter(layout.long_axes("part")), None)
        return self._look_along(axes[-1], part_axis) if axes else Look()

    def weight(self, layout: Layout) -> int:
        weight = 0
        if layout.echoes == "subcarrier":
            weight += self._of_subcarriers(layout)
        elif layout.echoes == "tap":
            weight += self._of_taps(layout)
        elif "path" in layout.roles:
            weight += self._of_paths(layout)
        role = layout.echoes or "path"
        if role in layout.roles and _NAME_OF_ECHOES[role].search(self.clues.variable):
            weight += _SOME
        return weight

    def has_odd_antennas(self, layout: Layout) -> bool:
        are_stacked = "antenna" in layout.roles[: layout.array.stacked_axes]
        is_large = layout.antennas > _LARGE_ARRAY
        return layout.antennas != self.clues.antennas and (are_stacked or is_large)

    def takes_positions_for_antennas(self, layout: Layout) -> bool:
        """Positions differ in their gains. Antennas may too, but are then seldom so many."""
        is_open = not self.clues.antennas and layout.antennas > _LARGE_ARRAY
        if not is_open or self._look(layout, "antenna").spread_db < _PATH_LOSS_DB:
            return False
        of_users = self._look(layout, "user")
        return of_users != Look() and of_users.spread_db < _EQUAL_DB

    def _of_subcarriers(self, layout: Layout) -> int:
        look, fft_size = self._look(layout, "subcarrier"), self.clues.fft_size
        if look.is_rough:  # but a user may pick one of some subcarriers that lie far apart
            return 0 if self.clues.picks_subcarriers else _AGAINST
        if look.decays or not look.is_smooth:
            return 0
        fills_band = fft_size and fft_size / 2 < layout.size("subcarrier") <= fft_size
        return _CLEAR if fills_band else _SOME

    def _of_taps(self, layout: Layout) -> int:
        """Path loss can make frames or users die away too, but those are mostly many, or smooth."""
        look, is_of_a_tool = self._look(layout, "tap"), bool(self.clues.roles_by_tool)
        if look.is_smooth:
            return _CLEAR if look.decays and is_of_a_tool else _AGAINST
        is_short = is_of_a_tool or layout.size("tap") <= (self.clues.fft_size or _MANY_TAPS)
        return _CLEAR if look.decays and is_short else 0

    def _of_paths(self, layout: Layout) -> int:
        look = self._look(layout, "path")
        if look.is_smooth:
            return _AGAINST
        if _has_delays(layout, self.clues):
            return _CLEAR + _SOME * (layout.size("path") > 1)
        if self.clues.roles_by_tool and layout.size("path") == 1:
            return _AGAINST if self._look(layout, "frame").decays else 0
        moves_in_time = look.is_rough and self._look(layout, "frame").is_smooth
        if look.decays and layout.size("path") <= _MANY_TAPS:
            return _CLEAR
        return _SOME * (moves_in_time and bool(self.clues.roles_by_tool))

    def doubt_of(self, layout: Layout) -> str | None:
        for role in ("tap", "path"):
            look = self._look(layout, role) if layout.size(role) >= 8 else Look()
            if look.is_smooth and not look.decays:
                return (
                    f"its {role}s change smoothly, as subcarriers or frames do; check --axes "
                    f"{layout.axes}"
                )
        return None


def _has_delays(layout: Layout, clues: Clues) -> bool:
    return "path" in layout.roles and any(delays_fit(delays, layout) for delays in clues.delays)


def _plausible(readings: list[Layout], clues: Clues) -> list[Layout]:
    readings = prefer(readings, lambda layout: clues.users in (None, layout.users))
    readings = prefer(readings, lambda layout: "antenna" in layout.roles)
    readings = prefer(readings, lambda layout: "user" in layout.roles)
    if clues.picks_subcarriers:
        return prefer(readings, lambda layout: "subcarrier" in layout.roles)
    if clues.fft_size or clues.roles_by_tool:
        return readings
    # A flat link sums paths as it sums taps, so only paths with delays are a reading of their own.
    return prefer(readings, lambda layout: layout.echoes != "path" or _has_delays(layout, clues))


def _of_one_link(readings: list[Layout], clues: Clues) -> list[Layout]:
    """A matrix may be the response of one user, or of one antenna, rather than a flat channel."""
    if clues.roles_by_tool or clues.picks_subcarriers:
        return []
    return [
        layout
        for layout in readings
        if layout.axes.replace(",part", "").count(",") == 1
        and layout.echoes == "subcarrier"
        and "subcarrier" not in roles_from_names(layout.array).values()
    ]


def _without_further_flags(readings: list[Layout], clues: Clues) -> list[Layout]:
    """Those with just the echoes that the options, the names or the tool lead one to expect."""
    if clues.picks_subcarriers:
        return readings
    # One row of delays may as well hold a delay for each frame, unless the array is named as paths.
    are_paths = clues.roles_by_tool or _NAME_OF_ECHOES["path"].search(clues.variable)
    if not (are_paths or clues.names_delays):
        delays = [x for x in clues.delays if sum(size > 1 for size in x.shape) > 1]
        clues = replace(clues, delays=delays)
    if with_delays := [layout for layout in readings if _has_delays(layout, clues)]:
        return with_delays
    if clues.roles_by_tool:
        return prefer(readings, lambda layout: "subcarrier" in layout.roles)
    return [
        layout
        for layout in readings
        if layout.echoes is None or layout.echoes in roles_from_names(layout.array).values()
    ]


def _likeliest_by_shape(readings: list[Layout], clues: Clues) -> list[Layout]:
    """What was stacked is seldom the antennas, and they are many."""
    if not readings:
        return []
    array = readings[0].array
    is_pool = bool(clues.users and readings[0].users > clues.users)
    likely = prefer(readings, lambda layout: "antenna" not in layout.roles[: array.stacked_axes])
    if is_pool:
        likely = prefer(likely, lambda layout: layout.antennas <= _LARGE_ARRAY)
    if not is_pool or len(array.shape) <= 2:
        likely = prefer(likely, lambda layout: layout.users <= layout.antennas)
    likely = prefer(likely, lambda layout: (layout.users, layout.antennas) == _PAPER_SHAPE)
    if clues.roles_by_tool:  # of a downlink and an uplink that remain, the first
        return [x for x in likely if x is next(y for y in likely if y.echoes == x.echoes)]
    return likely


def _cannot_run(layout: Layout, clues: Clues) -> bool:
    return bool(clues.fft_size) and layout.echoes == "path" and not _has_delays(layout, clues)


def _oddness(layout: Layout) -> tuple[bool, bool, int]:
    """Orders readings of equal weight."""
    order = layout.axes.replace(layout.echoes or "*", "*")
    rank = _COMMON_ORDERS.index(order) if order in _COMMON_ORDERS else len(_COMMON_ORDERS)
    return layout.echoes in ("tap", "path"), layout.users > layout.antennas, rank


def _question(array: StoredArray, ranked: list[Layout]) -> Ambiguous:
    listed = " or ".join(layout.axes for layout in ranked[:_LISTED]) or f"(from {', '.join(ROLES)})"
    if len(ranked) > _LISTED:
        listed += f" (and {len(ranked) - _LISTED} less likely ones)"
    return Ambiguous(
        f"its shape {array.shape} can be read in several ways; name the axes in order with "
        f"--axes {listed}. --users and --antennas narrow the choice. For OFDM, an axis may also be "
        "subcarrier or tap",
        [{"axes": layout.axes} for layout in ranked[:_LISTED]],
    )
