"""Which readings the sizes, the options and people's habits suggest, whatever the numbers are."""

from dataclasses import replace

from ..files.variables import prefer
from .layout import Layout
from .readings import Clues, roles_from_names
from .weights import LARGE_ARRAY, has_delays, is_named_as_paths

_PAPER_SHAPE = (24, 128)
# With * for the echoes: NumPy's, MATLAB's with the frames last, and its 5G Toolbox's.
_COMMON_ORDERS = [
    *("frame,user,antenna,*", "user,antenna,*,frame", "antenna,user,*,frame"),
    *("*,frame,user,antenna", "frame,*,user,antenna", "*,user,antenna,frame"),
    *("*,antenna,user,frame", "antenna,*,user,frame", "frame,user,*,antenna"),
]


def plausible(readings: list[Layout], clues: Clues) -> list[Layout]:
    readings = prefer(readings, lambda layout: clues.users in (None, layout.users))
    readings = prefer(readings, lambda layout: "antenna" in layout.roles)
    readings = prefer(readings, lambda layout: "user" in layout.roles)
    if clues.picks_subcarriers:
        return prefer(readings, lambda layout: "subcarrier" in layout.roles)
    if clues.fft_size or clues.roles_by_tool:
        return readings
    # A flat link sums paths as it sums taps, so only paths with delays are a reading of their own.
    return prefer(readings, lambda layout: layout.echoes != "path" or has_delays(layout, clues))


def of_one_link(readings: list[Layout], clues: Clues) -> list[Layout]:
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


def without_further_flags(readings: list[Layout], clues: Clues) -> list[Layout]:
    """Those with just the echoes that the options, the names or the tool lead one to expect."""
    if clues.picks_subcarriers:
        return readings
    # One row of delays may as well hold a delay for each frame, unless the array is named as paths.
    if not is_named_as_paths(clues):
        delays = [x for x in clues.delays if sum(size > 1 for size in x.shape) > 1]
        clues = replace(clues, delays=delays)
    if with_delays := [layout for layout in readings if has_delays(layout, clues)]:
        return with_delays
    if clues.roles_by_tool:
        return prefer(readings, lambda layout: "subcarrier" in layout.roles)
    return [
        layout
        for layout in readings
        if layout.echoes is None or layout.echoes in roles_from_names(layout.array).values()
    ]


def likeliest_by_shape(readings: list[Layout], clues: Clues) -> list[Layout]:
    """What was stacked is seldom the antennas, and they are many."""
    if not readings:
        return []
    array = readings[0].array
    is_pool = bool(clues.users and readings[0].users > clues.users)
    likely = prefer(readings, lambda layout: "antenna" not in layout.roles[: array.stacked_axes])
    if is_pool:
        likely = prefer(likely, lambda layout: layout.antennas <= LARGE_ARRAY)
    if not is_pool or len(array.shape) <= 2:
        likely = prefer(likely, lambda layout: layout.users <= layout.antennas)
    likely = prefer(likely, lambda layout: (layout.users, layout.antennas) == _PAPER_SHAPE)
    if clues.roles_by_tool:  # of a downlink and an uplink that remain, the first
        return [x for x in likely if x is next(y for y in likely if y.echoes == x.echoes)]
    return likely


def is_far_fetched(layout: Layout, clues: Clues) -> bool:
    """Such a reading is offered after the others, whatever its weight."""
    lacks_delays = (
        bool(clues.fft_size) and layout.echoes == "path" and not has_delays(layout, clues)
    )
    are_stacked = "antenna" in layout.roles[: layout.array.stacked_axes]
    are_odd = are_stacked or not 1 < layout.antennas <= LARGE_ARRAY
    return lacks_delays or (are_odd and layout.antennas != clues.antennas)


def oddness(layout: Layout) -> tuple[bool, bool, int]:
    """Orders readings of equal weight."""
    order = layout.axes.replace(layout.echoes or "*", "*")
    rank = _COMMON_ORDERS.index(order) if order in _COMMON_ORDERS else len(_COMMON_ORDERS)
    return layout.echoes in ("tap", "path"), layout.users > layout.antennas, rank
