"""Simulates a range of frames. This is all that a worker runs."""

import resource
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...bindings import Execution, simd_target
from ...link import LinkSettings
from ...link.frames import FrameBatch, batches
from ...link.scoring import Outcome, joined, score
from ...precoding.answers import Answers
from ...precoding.problem import naming_the_frame
from ...precoding.spec import MethodSpec
from ...precoding.transmitter import Transmitter, transmitter_for
from ...version import __version__


class Task(NamedTuple):
    link: LinkSettings
    channel_identity: dict[str, object]
    frames: range
    methods: dict[str, MethodSpec]  # by label
    snrs: dict[str, list[float]]  # of each method, those still wanted, rising


class Reply(NamedTuple):
    outcomes: dict[tuple[str, float], Outcome]  # by method and SNR
    seconds: float
    version: str
    simd: str
    fit_miss: float  # the worst in these frames, if a file's response is fitted with taps


def simulate(task: Task, cancel: threading.Event | None = None) -> Reply:
    started = time.perf_counter()
    link = task.link
    if link.channel_identity().get("sha256") != task.channel_identity.get("sha256"):
        raise ValueError(f"{link.model} is not the file that the sweep began with")
    execution = Execution(1, cancel or threading.Event())
    curves = {
        label: _Curve(spec, task.snrs[label], execution) for label, spec in task.methods.items()
    }
    if link.prefix_is_short and task.frames.start > 0:
        # The echoes of the frame before reach into the first of these.
        [lead_in] = batches(link, range(task.frames.start - 1, task.frames.start))
        for curve in curves.values():
            curve.simulate(lead_in, is_scored=False)
    fit_miss = 0.0
    for batch in batches(link, task.frames):
        fit_miss = batch.fit_miss
        for curve in curves.values():
            curve.simulate(batch)
    outcomes = {
        (label, snr_db): joined(parts)
        for label, curve in curves.items()
        for snr_db, parts in curve.outcomes.items()
    }
    return Reply(outcomes, time.perf_counter() - started, __version__, simd_target(), fit_miss)


class _Stopwatch:
    """This thread's CPU time. If another process did the work, the time waited stands for that."""

    def __init__(self) -> None:
        self._cpu, self._wall, self._children = self._clocks()

    @staticmethod
    def _clocks() -> tuple[float, float, float]:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.thread_time(), time.perf_counter(), children.ru_utime + children.ru_stime

    def seconds(self, waits_for_a_child: bool) -> float:
        cpu, wall, children = self._clocks()
        was_idle = cpu - self._cpu < 0.2 * (wall - self._wall)
        if was_idle and (waits_for_a_child or children > self._children):
            return wall - self._wall
        return cpu - self._cpu


def _origins(answers: Answers, frames: int, is_shaped: bool) -> dict[str, np.ndarray]:
    """For each frame, the means of where its answers came from."""
    by_answer = {"fallback": answers.is_fallback}
    if is_shaped:
        by_answer |= {"less_shaped": answers.is_less_shaped, "shaping": answers.shaping}
    return {name: values.reshape(frames, -1).mean(axis=1) for name, values in by_answer.items()}


class _Curve:
    """One method at some SNRs, batch after batch."""

    def __init__(self, spec: MethodSpec, snrs: list[float], execution: Execution) -> None:
        self._spec = spec
        self._snrs = snrs
        self._execution = execution
        self._last_sent: dict[float, np.ndarray] = {}  # in OFDM, the last frame's samples, by SNR
        self.outcomes: dict[float, list[Outcome]] = {snr_db: [] for snr_db in snrs}

    def simulate(self, batch: FrameBatch, is_scored: bool = True) -> None:
        silence = np.zeros((0, batch.link.antennas), np.complex64)
        for transmitter, snrs in self._transmitters(batch):
            self._execution.raise_if_cancelled()
            stopwatch = _Stopwatch()
            with naming_the_frame(self._spec.label, batch.first):
                X = batch.precode(transmitter)
            seconds = stopwatch.seconds(waits_for_a_child=self._spec.method.name == "exact")
            before = self._last_sent.get(snrs[0], silence)
            if batch.link.fft_size:
                self._last_sent |= dict.fromkeys(snrs, X[-1])
            if is_scored:
                delivery = batch.deliver(X, transmitter, before)
                outcomes = score(batch, delivery, snrs, self._execution)
                origins = _origins(transmitter.latest, len(X), self._spec.is_shaped)
                for snr_db, outcome in zip(snrs, outcomes, strict=True):
                    outcome.means["seconds"] = np.full(len(X), seconds / len(X))
                    outcome.means.update(origins)
                    self.outcomes[snr_db].append(outcome)

    def _transmitters(self, batch: FrameBatch) -> Iterator[tuple[Transmitter, list[float]]]:
        """As few as the SNRs need, each with the SNRs that it serves."""
        link = batch.link

        def designed_for(snr_db: float) -> Transmitter:
            precoder = link.precoder(self._spec, snr_db, self._execution)
            return transmitter_for(precoder, link.unstacked(batch.channels.known))

        lowest, *others = self._snrs
        current, served = designed_for(lowest), [lowest]
        for snr_db in others:
            if self._spec.method.needs_snr:
                candidate = designed_for(snr_db)
                if link.prefix_is_short or not candidate.sends_the_same_as(current):
                    yield current, served
                    current, served = candidate, []
            served.append(snr_db)
        yield current, served
