"""Weighs each reading by what the numbers along its axes look like, and by the array's name."""

import re
from functools import cache

from ..files.stored import StoredArray
from .evidence import Look, look_along
from .layout import Layout
from .paths import delays_fit
from .readings import Clues

_AGAINST, _SOME, CLEAR = -9, 1, 2  # weights; nothing makes up for the first
LARGE_ARRAY = 256  # an axis that is longer than this is seldom the antennas
_PATH_LOSS_DB, _EQUAL_DB = 3.0, 0.7  # spreads of the mean power along an axis
_MANY_TAPS = 64
_NAME_OF_ECHOES = {
    "subcarrier": re.compile(r"freq|cfr|ofdm", re.IGNORECASE),
    "tap": re.compile(r"h_time|taps?$", re.IGNORECASE),
    "path": re.compile(r"^a$|coeff", re.IGNORECASE),
}


class Scales:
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

    def takes_positions_for_antennas(self, layout: Layout) -> bool:
        """Positions differ in their gains. Antennas may too, but are then seldom so many."""
        is_open = not self.clues.antennas and layout.antennas > LARGE_ARRAY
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
        return CLEAR if fills_band else _SOME

    def _of_taps(self, layout: Layout) -> int:
        """Path loss can make frames or users die away too, but those are mostly many, or smooth."""
        look, is_of_a_tool = self._look(layout, "tap"), bool(self.clues.roles_by_tool)
        if look.is_smooth and not look.decays:
            return _AGAINST
        if look.is_smooth and not is_of_a_tool:  # oversampled taps, or frames along a route
            return _SOME if self.clues.fft_size else 0
        is_short = is_of_a_tool or layout.size("tap") <= (self.clues.fft_size or _MANY_TAPS)
        return CLEAR if look.decays and is_short else 0

    def _of_paths(self, layout: Layout) -> int:
        look = self._look(layout, "path")
        if look.is_smooth:
            return _AGAINST
        if has_delays(layout, self.clues):
            if not (is_named_as_paths(self.clues) or look.decays):  # they may be each frame's delay
                return _SOME
            return CLEAR + _SOME * (layout.size("path") > 1)
        if self.clues.roles_by_tool and layout.size("path") == 1:
            return _AGAINST if self._look(layout, "frame").decays else 0
        moves_in_time = look.is_rough and self._look(layout, "frame").is_smooth
        if look.decays and layout.size("path") <= _MANY_TAPS:
            return CLEAR
        return _SOME if moves_in_time and self.clues.roles_by_tool else 0

    def doubt_of(self, layout: Layout) -> str | None:
        for role in ("tap", "path"):
            look = self._look(layout, role) if layout.size(role) >= 8 else Look()
            if look.is_smooth and not look.decays:
                return (
                    f"its {role}s change smoothly, as subcarriers or frames do; check --axes "
                    f"{layout.axes}"
                )
        return None


def is_named_as_paths(clues: Clues) -> bool:
    """Whether a tool's layout, the array's name or the user says that it may hold paths."""
    has_name = _NAME_OF_ECHOES["path"].search(clues.variable)
    return bool(clues.roles_by_tool or has_name or clues.names_delays)


def has_delays(layout: Layout, clues: Clues) -> bool:
    return "path" in layout.roles and any(delays_fit(delays, layout) for delays in clues.delays)
