"""The note for a coded link that loses too much with its pilots, and the settings that would do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..precoding.spec import MethodSpec
from ..receivers import pilot_vectors
from .distortion import Distortion, measured_distortion, no_distortion
from .pilot_trial import loses_at_most, told_users_decode
from .settings import LinkSettings

# The loss that needs no note, in dB. pilot_trial.py defines the loss.
_TARGET_DB = 0.5
_TARGET_OF_LONG_FRAMES_DB = 0.3
_LONG_FRAME = 300  # symbols
# The trial is not exact, so it must find a loss within this share of the target. A remedy gets a
# smaller share, as it is picked from many trials, of which one may pass by luck.
_SHARE_WITHOUT_NOTE = 0.8
_SHARE_OF_REMEDY = 0.67

_HARMLESS_WRONG_PILOTS = 0.03  # a share, beyond twice that of the data

_LOSSES_TRIED_DB = (0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
# What is tried where pilots alone do not help.
_OFFSET_DIVISORS = (10, 100, 1000)
_LONGER_FRAMES = (100, 200, 1000, 3000)
_LONGER_OFDM_FRAMES = (4, 16, 64)

_distortions: dict[tuple[LinkSettings, str], Distortion] = {}  # by link and method


def pilot_note(link: LinkSettings, spec: MethodSpec) -> str | None:
    """For a link with pilots and a code. None if its users lose no more than the target."""
    distortion = _distortion_of(link, spec)
    note = _note_on(_Case(_as_the_trial_sees(link), distortion))
    if note and distortion is not no_distortion(link.constellation):
        return f"{spec.label}: {note}"
    return note


def wrong_pilots_note(link: LinkSettings, spec: MethodSpec) -> str | None:
    """For the flat link. Pilots of 64-QAM and up are harder to precode than random data."""
    constellation = link.constellation
    if not (link.pilots and constellation.order > 16 and constellation.needs_gain):
        return None
    distortion = _distortion_of(link, spec)
    received = distortion.of_pilots[:, : link.pilots]
    if not received.size:
        return None
    sent = pilot_vectors(constellation, received.shape[1], range(link.users))
    of_pilots = np.mean(constellation.margins(received, sent) <= 0)
    of_data = np.mean(constellation.margins(distortion.receptions, distortion.symbols) <= 0)
    if of_pilots < _HARMLESS_WRONG_PILOTS + 2 * of_data:
        return None
    return (
        f"{spec.label}: even without noise, {of_pilots:.0%} of the pilots arrive outside their "
        f"regions, against {of_data:.1%} of the data. The pilots have no outermost levels, which "
        "makes them harder to precode. That can give users with pilots a floor of errors. A "
        "greater effort or backoff_db, or fewer users, would lower it."
    )


def _distortion_of(link: LinkSettings, spec: MethodSpec) -> Distortion:
    if (link, spec.label) not in _distortions:
        _distortions[link, spec.label] = measured_distortion(link, spec)
    return _distortions[link, spec.label]


def _as_the_trial_sees(link: LinkSettings) -> LinkSettings:
    """Without the settings that the trial does not use, so that links can share a trial."""
    used = ("order", "modulation", "frame_length", "code_rate", "nr_mapping", "receiver", "pilots")
    used_in_ofdm = ("fft_size", "carriers", "prefix", "pilot_carriers")
    values = {name: getattr(link, name) for name in (*used, *used_in_ofdm)}
    return LinkSettings.parse(users=1, antennas=1, cfo=link.max_cfo, **values)


@dataclass(frozen=True)
class _Case:
    """A link that is put on trial."""

    link: LinkSettings
    distortion: Distortion

    @property
    def target_db(self) -> float:
        is_long = self.link.vectors_per_frame >= _LONG_FRAME
        return _TARGET_OF_LONG_FRAMES_DB if is_long else _TARGET_DB

    @property
    def pilot_count(self) -> int:
        return self.link.pilot_carriers or self.link.pilots or 0

    def meets_target(self, share: float = _SHARE_OF_REMEDY) -> bool:
        return loses_at_most(self.link, share * self.target_db, self.distortion)

    def loss_db(self) -> float:
        """Of a link that misses the target, rounded up; inf if it is beyond all that are tried."""
        for loss_db in _LOSSES_TRIED_DB:
            if loss_db > self.target_db and loses_at_most(self.link, loss_db, self.distortion):
                return loss_db
        return float("inf")

    def with_other_pilots(self) -> Iterator["_Case"]:
        """With 4, 6, 8, 12, 16, 24, ... pilots, up to half of the frame or of the carriers.

        Fewer pilots than now are tried only if they take so much room that the codeword suffers.
        """
        name = "pilot_carriers" if self.link.pilot_carriers else "pilots"
        most = (self.link.carriers or self.link.frame_length) // 2
        counts = (base << doublings for doublings in range(most.bit_length()) for base in (4, 6))
        take_much_room = self.pilot_count > most // 4
        least = 0 if take_much_room else self.pilot_count
        for count in counts:
            if least < count <= most and count != self.pilot_count:
                yield from self._changed({name: count})

    def with_enough_pilots(self) -> "_Case | None":
        return next((case for case in self.with_other_pilots() if case.meets_target()), None)

    def easier_cases(self) -> Iterator["_Case"]:
        """With smaller offsets, and then also with longer frames, which have longer codewords."""
        link = self.link
        longer = _LONGER_OFDM_FRAMES if link.pilot_carriers else _LONGER_FRAMES
        lengths = [link.frame_length, *(n for n in longer if n > link.frame_length)]
        smaller = [float(f"{link.cfo / divisor:.3g}") for divisor in _OFFSET_DIVISORS if link.cfo]
        for length in lengths:
            for cfo in (link.cfo, *smaller):
                if (length, cfo) != (link.frame_length, link.cfo):
                    yield from self._changed({"frame_length": length, "cfo": cfo})

    def _changed(self, changes: dict[str, Any]) -> list["_Case"]:
        """The changed case, unless its frames have no codeword of its rate."""
        link = replace(self.link, **changes)
        try:
            return [replace(self, link=link)] if link.code else []
        except ValueError:
            return []

    def changes_to(self, other: "_Case") -> str:
        """Such as "pilots=24, cfo=5e-05"."""
        names = ("pilots", "pilot_carriers", "frame_length", "cfo")
        changed = [name for name in names if getattr(other.link, name) != getattr(self.link, name)]
        return ", ".join(f"{name}={getattr(other.link, name)}" for name in changed)


@lru_cache(maxsize=1024)
def _note_on(case: _Case) -> str | None:
    if not told_users_decode(case.link, case.distortion) or case.meets_target(_SHARE_WITHOUT_NOTE):
        return None
    link, loss_db = case.link, case.loss_db()
    if link.pilot_carriers:
        pilots = f"{link.pilot_carriers} pilot carriers among {link.carriers}"
    else:
        pilots = f"{link.pilots} pilots in frames of {link.frame_length}"
    offsets = f" and offsets up to {link.cfo:g}" if link.cfo else ""
    return (
        f"With {pilots}{offsets}, {link.constellation.name} at rate {link.code_rate:.3g} needs "
        f"{_in_words(loss_db)} more SNR for a BLER of 1e-2 than with users who are told. "
        f"{_advice(case, loss_db)}"
    )


def _advice(case: _Case, loss_db: float) -> str:
    if better := case.with_enough_pilots():
        return _remedy(case, better)
    advice = f"More pilots alone are not sure to reach {case.target_db:g} dB"
    most = max(case.with_other_pilots(), key=lambda other: other.pilot_count, default=None)
    if (
        most
        and most.pilot_count > case.pilot_count
        and (loss_of_most_db := most.loss_db()) < loss_db
    ):
        advice += f"; {most.pilot_count} would leave {_in_words(loss_of_most_db)}"
    for easier in case.easier_cases():
        better = easier if easier.meets_target() else easier.with_enough_pilots()
        if better:
            return f"{advice}. {_remedy(case, better)}"
    return f"{advice}."


def _remedy(case: _Case, better: _Case) -> str:
    return f"With {case.changes_to(better)}, the loss would be within {better.target_db:g} dB."


def _in_words(loss_db: float) -> str:
    most_db = _LOSSES_TRIED_DB[-1]
    return f"over {most_db} dB" if loss_db > most_db else f"up to about {loss_db:g} dB"
