"""Decides which axis of an array is which.

Each reading gets a *weight* (weights.py): above 0 if the numbers speak for it, and below 0 if they
speak against it. The *usual* reading is the one that the shape and the options alone suggest
(habits.py).

- If the numbers favour no other reading, the usual one holds. A warning names those that remain.
- If they clearly favour one, and no usual reading is left beside it, that one holds.
- Otherwise the run stops, and offers the readings in the order of their weights.
"""

from dataclasses import dataclass

from ..files.stored import Ambiguous, StoredArray
from . import habits
from .layout import ROLES, Layout
from .readings import Clues, readings_of, readings_that_need_no_judge
from .weights import CLEAR, Scales

_LISTED = 8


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
    scales = Scales(array, clues)
    if layouts := readings_that_need_no_judge(array, clues):
        return Verdict(layouts[0], tuple(layouts[1:]), doubt=scales.doubt_of(layouts[0]))
    return _Case(array, scales).verdict()


class _Case:
    """The readings of one array."""

    def __init__(self, array: StoredArray, scales: Scales) -> None:
        self._array, self._weight, self._scales = array, scales.weight, scales
        self._clues = clues = scales.clues
        every_reading = readings_of(array, clues)
        plausible = habits.plausible(every_reading, clues)
        self._expected = habits.without_further_flags(plausible, clues)
        self._usual = habits.likeliest_by_shape(self._expected, clues)  # one, if the shape decides
        plausible += [x for x in habits.of_one_link(every_reading, clues) if self._weight(x) > 0]
        self._ranked = sorted(plausible, key=self._rank)

    def _rank(self, layout: Layout) -> tuple[object, ...]:
        weight, is_far_fetched = self._weight(layout), habits.is_far_fetched(layout, self._clues)
        return (
            weight < 0,
            is_far_fetched,
            -weight,
            layout not in self._usual,
            habits.oddness(layout),
        )

    def _is_only_for_ofdm(self, layout: Layout) -> bool:
        """A flat link uses subcarriers in turn, just as it uses frames, so it need not decide."""
        expects_frames = any(x.echoes is None for x in self._expected)
        is_unexpected = expects_frames and layout not in self._expected
        return is_unexpected and layout.echoes == "subcarrier" and not self._clues.fft_size

    def verdict(self) -> Verdict:
        rivals = [x for x in self._ranked if not self._is_only_for_ofdm(x)]
        for_ofdm = [x for x in self._ranked if x not in rivals and self._weight(x) > 0]
        possible = [layout for layout in rivals if self._weight(layout) >= 0]
        chosen = self._chosen(possible)
        if chosen is None or self._scales.takes_positions_for_antennas(chosen):
            raise _question(self._array, sorted(for_ofdm + rivals, key=self._rank))
        others = [x for x in possible if x is not chosen and self._is_worth_naming(x, chosen)]
        if others:  # the subcarriers may then be what is taken for the users or the antennas
            frames = chosen.long_axes("frame")
            others += [x for x in for_ofdm if x.long_axes("subcarrier") != frames][:1]
        return Verdict(chosen, tuple(others), tuple(for_ofdm))

    def _chosen(self, possible: list[Layout]) -> Layout | None:
        """Of the readings that nothing speaks against. None says that they conflict."""
        possible = [layout for layout in possible if not self._takes_users_for_taps(layout)]
        most = max(map(self._weight, possible), default=0)
        heaviest = [layout for layout in possible if self._weight(layout) == most]
        if self._clues.roles_by_tool:  # downlink and uplink weigh the same, so the shape decides
            heaviest = habits.likeliest_by_shape(heaviest, self._clues)
        if len(self._usual) == 1 and self._usual[0] in possible:
            [usual] = self._usual
            if most == 0 or heaviest == [usual]:
                return usual  # the numbers favour no other
            if self._weight(usual) == 0:
                return None  # they favour another, but do not rule this one out
        is_clear = len(heaviest) == 1 and most >= CLEAR
        return heaviest[0] if is_clear else None

    def _takes_users_for_taps(self, layout: Layout) -> bool:
        """Users who are sorted by their path loss die away as taps do, so that is no evidence."""
        if layout.echoes != "tap" or len(self._usual) != 1:
            return False
        return layout.long_axes("tap") == self._usual[0].long_axes("user")

    def _is_worth_naming(self, other: Layout, chosen: Layout) -> bool:
        if self._clues.roles_by_tool:
            # Paths that turn with time are as smooth as a response, so only a name tells which.
            is_unnamed_response = chosen.echoes == "subcarrier" and not self._clues.variable
            may_be_paths = is_unnamed_response and other.echoes == "path"
            return may_be_paths or self._weight(other) > self._weight(chosen) - CLEAR
        # Frames can always be taken for equal taps, which a flat link has no reason to expect.
        return (
            bool(self._clues.fft_size or chosen.echoes)
            or other in self._expected
            or self._weight(other) > 0
        )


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
