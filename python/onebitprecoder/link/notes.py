"""What a reader of a run's figures must know."""

from collections.abc import Collection

import numpy as np

from ..precoding import notes as of_precoding
from ..precoding.method import Method
from ..precoding.spec import MethodSpec
from ..receivers.ofdm import few_pilot_carriers_note
from .pilot_note import pilot_note, wrong_pilots_note
from .settings import LinkSettings

_FRAMES_LOOKED_AT = 3
_FEW_PILOTS = 4


def notes_on(
    link: LinkSettings, frames: int, has_floor: bool, specs: Collection[MethodSpec]
) -> list[str]:
    """`has_floor` says that even the best quantised method had errors without noise.

    `specs` are the methods of the run.
    """
    notes = link.dependence().notes(frames)
    if link.cfo is not None and not link.has_pilots:
        notes.append("cfo costs users who are told their phase nothing; see receiver=pilots.")
    if (link.profile or "").startswith("tdl") and not link.band_limited:
        notes.append(
            "Each TDL path is moved to its nearest tap, which changes how the channel varies "
            "across the carriers. band_limited keeps the paths' delays."
        )
    if link.has_pilots and link.code:
        notes += dict.fromkeys(note for spec in specs if (note := pilot_note(link, spec)))
    elif link.has_pilots and (note := _few_pilots_note(link)):
        notes.append(note)
    if link.pilots:
        notes += [note for spec in specs if (note := wrong_pilots_note(link, spec))]
    methods = [spec.method for spec in specs]
    notes += prefix_notes(link) + unequal_gains_notes(link, methods)
    occupancy = link.grid.occupancy if link.grid else None
    needed = of_precoding.antennas_needed(link.constellation, link.phases, link.users, occupancy)
    if has_floor and link.antennas < needed:
        notes.append(
            of_precoding.small_array_note(
                link.constellation, link.phases, link.users, link.antennas, needed
            )
        )
    return notes


def _few_pilots_note(link: LinkSettings) -> str | None:
    """For a link without a code."""
    if link.pilots and link.pilots < _FEW_PILOTS:
        return (
            f"With fewer than {_FEW_PILOTS} pilots, a user now and then mistakes its phase for a "
            f"whole frame. It takes {_FEW_PILOTS} to avoid that, and more at the SNRs of a code."
        )
    return few_pilot_carriers_note(link.pilot_carriers or 0)


def weak_user_notes(link: LinkSettings, methods: Collection[Method]) -> list[str]:
    """One, if the same user is very weak in each of the first frames."""
    has_unequal_users = link.is_file or link.gains_db is not None
    if not (has_unequal_users and any(method.equalises_margins for method in methods)):
        return []
    channels = link.unstacked(link.channels().frames(range(_FRAMES_LOOKED_AT)).true)
    powers = np.array([of_precoding.user_powers(H) for H in channels])
    if len(set(powers.argmin(axis=1))) > 1:
        return []
    note = of_precoding.weak_user_note(powers.mean(axis=0))
    return [note] if note else []


def unequal_gains_notes(link: LinkSettings, methods: Collection[Method]) -> list[str]:
    """For QAM users who are told one gain, though their powers differ."""
    has_unequal_gains = link.gains_db is not None and np.ptp(link.gains_db) > 0
    has_unequal_users = link.is_file or link.spread_db or has_unequal_gains
    if link.has_pilots or not link.constellation.needs_gain or link.users == 1:
        return []
    if not has_unequal_users:  # fading alone is enough for mrt, whose gains follow the powers
        methods = [method for method in methods if method.name == "mrt"]
    return [note for method in methods if (note := of_precoding.unequal_gains_note(method))]


def prefix_notes(link: LinkSettings) -> list[str]:
    if not link.prefix_is_short:
        return []
    return [f"The prefix is too short for {link.tap_count()} taps, so symbols interfere."]
