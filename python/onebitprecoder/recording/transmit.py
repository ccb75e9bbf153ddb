"""Precodes a long run of symbols, frame by frame, and measures what goes out."""

import math
from collections.abc import Iterator

import numpy as np

from ..channels import ChannelFrames, through_air
from ..link import LinkSettings
from ..link.frames import told_gains, with_pilots
from ..link.notes import prefix_notes, unequal_gains_notes
from ..link.reception_meter import ReceptionMeter
from ..logs import log
from ..precoding.failure_watch import FailureWatch
from ..precoding.precoder import Precoder
from ..precoding.problem import naming_the_frame
from ..precoding.transmitter import as_complex64, transmitter_for
from ..receivers import pilot_vectors

_CHUNK = 1000  # about so many vectors are precoded at once


class Transmission:
    """Iterating over it gives the transmit samples, some at a time."""

    def __init__(self, link: LinkSettings, precoder: Precoder, S: np.ndarray) -> None:
        self._link = link
        self._precoder = precoder
        counted = S
        if plan := link.carrier_plan:
            fillers = pilot_vectors(link.constellation, plan.grid.carriers, range(link.users))
            S, counted = plan.padded(S, fillers), plan.padded(S, np.zeros_like(fillers))
        self._symbols = _with_any_pilots(link, S)
        self._counted = _with_any_pilots(link, counted)  # the fillers are no data, so they are idle
        count = len(self._symbols)
        self.samples = count // plan.grid.carriers * plan.grid.length if plan else count
        self._last_sent = np.zeros((0, link.antennas), np.complex64)
        self._meter = ReceptionMeter(link)
        self._watch = FailureWatch()
        self._gains: list[float | list[float]] = []

    def __iter__(self) -> Iterator[np.ndarray]:
        link, precoder = self._link, self._precoder
        channels, watch = link.channels(), self._watch
        chunk = link.carriers * precoder.execution.threads if link.carriers else _CHUNK
        for note in prefix_notes(link) + unequal_gains_notes(link, [precoder.method]):
            log.warning(note)
        sent = 0  # symbol vectors
        for index, frame in enumerate(_pieces(self._symbols, link.vectors_per_frame)):
            drawn = channels.frames(range(index, index + 1))
            transmitter = transmitter_for(precoder, link.unstacked(drawn.known))
            samples = len(frame) * self.samples // len(self._symbols)
            into_frame = 0
            for symbols in _pieces(frame, len(frame) if precoder.method.whole_frame else chunk):
                frames = np.zeros(len(symbols), int)
                with naming_the_frame(precoder.spec.label, index):
                    X = transmitter.send(symbols, frames)
                    if not into_frame:  # a whole-frame function has its gain only now
                        gains = told_gains(transmitter, drawn, samples)
                for warning in watch.look_at(transmitter, symbols, frames, X):
                    log.warning(warning)
                self._meter.expect(as_complex64(self._counted[sent : sent + len(symbols)]))
                sent += len(symbols)
                self._meter.add(
                    X, self._receive(drawn, X, into_frame), gains.repeat(len(X), axis=0)
                )
                into_frame += len(X)
                yield X
            self._gains.append(np.squeeze(gains).tolist())

    @property
    def frames(self) -> int:
        return math.ceil(len(self._symbols) / self._link.vectors_per_frame)

    def _receive(self, channel: ChannelFrames, X: np.ndarray, start: int) -> np.ndarray:
        [H] = self._link.unstacked(channel.true)
        before = self._last_sent if self._link.grid else None
        self._last_sent = X
        return through_air(H, channel.motion_of(0), X, start, before)

    def figures(self) -> dict[str, object]:
        """Once all has been sent."""
        figures: dict[str, object] = {
            "data_vectors": self._meter.vectors,
            "vectors_in_error": self._meter.vectors_in_error,
            "mean_margin": self._meter.mean_margin,
            **self._watch.tally.figures(self._precoder.spec.is_shaped),
        }
        if self._link.modulation == "qam":
            figures["gains"] = self._gains
        return figures | self._meter.leakage()


def _with_any_pilots(link: LinkSettings, S: np.ndarray) -> np.ndarray:
    if not link.has_pilots:
        return S
    return np.concatenate(
        [with_pilots(link, data[None])[0] for data in _pieces(S, link.data_length)]
    )


def _pieces(rows: np.ndarray, length: int) -> list[np.ndarray]:
    return [rows[start : start + length] for start in range(0, len(rows), length)]
