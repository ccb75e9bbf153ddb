"""The time and the quality of each method."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..bindings import Execution, native
from ..bindings.blas import serial_blas
from ..precoding.methods.falm import FalmSettings
from ..precoding.methods.helpers.amp_settings import coupling_of, preset
from ..precoding.problem import Problem, naming_the_frame
from ..precoding.spec import MethodSpec
from ..precoding.transmitter import transmitter_for
from ..signals import PSK
from .baselines import Baseline
from .timing import least_seconds, seconds_for, time_ratio
from .workload import Answer, Frame, Quality, Row, Workload, snr_for

_TARGETS = {"snr_db_at_1e-3": 1e-3, "snr_db_at_1e-4": 1e-4}
_SLOW_SECONDS = 0.2  # a method that needs this long for one vector gets only a few

FrameSolver = Callable[[int, Frame], Answer]  # it gets the frame's number too


def _solver(work: Workload, spec: MethodSpec, threads: int, snr_db: float) -> FrameSolver:
    def solve(index: int, frame: Frame) -> Answer:
        precoder = work.link.precoder(spec, snr_db, Execution(threads))
        transmitter = transmitter_for(precoder, frame.known[None])
        with naming_the_frame(spec.label, index):
            X = transmitter.send(frame.symbols, np.zeros(len(frame.symbols), int))
        return Answer(X, transmitter.gains[0, 0])

    return solve


def measure_method(work: Workload, spec: MethodSpec, threads: int, flowgraph: bool) -> Row:
    solve = _solver(work, spec, 1, work.snr_db)
    frames, first = work.frames, work.frames[0]
    one_vector = first._replace(symbols=first.symbols[:1])
    is_slow = seconds_for(lambda: solve(0, one_vector)) > _SLOW_SECONDS
    if is_slow:
        frames = [first._replace(symbols=first.symbols[:4])]
    seconds, answers = _time_per_vector(frames, solve, passes=1 if is_slow else 3)

    @cache
    def ber_when_designed_for(snr_db: float) -> float:
        solve = _solver(work, spec, threads, snr_db)
        answers = [solve(index, frame) for index, frame in enumerate(frames)]
        return Quality(frames, answers, work.link.constellation).ber(snr_db)

    quality = Quality(frames, answers, work.link.constellation)
    row = _row(spec.label, frames, seconds, quality, work.snr_db)
    row |= _needed_snrs(ber_when_designed_for if spec.method.needs_snr else quality.ber)
    row["quantised"] = spec.method.quantised
    if not is_slow:
        row |= _scaling(work, spec, seconds, threads, flowgraph)
    return row


def _scaling(
    work: Workload, spec: MethodSpec, seconds_per_vector: float, threads: int, flowgraph: bool
) -> Row:
    """What more threads gain, and what a flowgraph keeps of the speed."""

    def loop_seconds(longer: Workload, threads: int) -> float:
        solve, frames = _solver(work, spec, threads, work.snr_db), longer.frames
        started = time.perf_counter()
        for index, frame in enumerate(frames):
            solve(index, frame)
        return time.perf_counter() - started

    # Each run lasts many frames, as an idle core needs a while to come up to speed.
    frame_count = min(math.ceil(0.3 / (seconds_per_vector * work.link.frame_length)), 100)
    row = {}
    if threads > 1:
        longer = replace(work, frame_count=frame_count)
        row["thread_gain"] = time_ratio(
            partial(loop_seconds, longer, 1), partial(loop_seconds, longer, threads)
        )
    if flowgraph:
        # Some frames take longer than others, so both sides get the same ones.
        longer = replace(work, frame_count=frame_count * 2 * min(threads, 4))
        row["flowgraph_share"] = time_ratio(
            partial(loop_seconds, longer, threads), partial(link_seconds, longer, spec, threads)
        )
    return row


def measure_baseline(work: Workload, name: str, baseline: Baseline) -> Row:
    """On the first two frames and one thread."""

    def solve(index: int, frame: Frame) -> Answer:
        H, S = frame.known.astype(complex), frame.symbols.astype(complex)
        return Answer(baseline(H, S, work.link.order))

    frames = work.frames[:2]
    with serial_blas():
        seconds, answers = _time_per_vector(frames, solve, passes=1)
    quality = Quality(frames, answers, work.link.constellation)
    return _row(name, frames, seconds, quality, work.snr_db) | _needed_snrs(quality.ber)


def _time_per_vector(
    frames: list[Frame], solve: FrameSolver, passes: int
) -> tuple[float, list[Answer]]:
    """The mean seconds for a vector, from each frame's fastest pass, and the answers."""
    seconds = np.empty((passes, len(frames)))
    for of_pass in seconds:
        answers = []
        for index, frame in enumerate(frames):
            started = time.perf_counter()
            answers.append(solve(index, frame))
            of_pass[index] = time.perf_counter() - started
    return float(seconds.min(axis=0).sum()) / _vectors_in(frames), answers


def _vectors_in(frames: list[Frame]) -> int:
    return sum(len(frame.symbols) for frame in frames)


def _row(name: str, frames: list[Frame], seconds: float, quality: Quality, snr_db: float) -> Row:
    return {
        "method": name,
        "vectors": _vectors_in(frames),
        "seconds_per_vector": seconds,
        "mean_margin": quality.mean_margin,
        "ber": quality.ber(snr_db),
    }


def _needed_snrs(ber: Callable[[float], float]) -> Row:
    return {key: snr_for(ber, target) for key, target in _TARGETS.items()}


def link_seconds(work: Workload, spec: MethodSpec, threads: int) -> float:
    """The seconds that the whole link takes, from start to end."""
    from ..blocks.ready_link.link import Link
    from ..blocks.runtime.running import run

    link = Link(
        work.link, frames=work.frame_count, snr_db=work.snr_db, threads=threads, method=spec
    )
    return seconds_for(partial(run, link))


def gemm_gflops() -> float:
    """What one core reaches in NumPy's float32 matrix product."""
    A = np.ones((768, 768), np.float32)
    with serial_blas():
        return 2 * 768**3 / least_seconds(lambda: A @ A, 10) / 1e9


def step_gflops(work: Workload) -> dict[str, float]:
    """The rate of whole steps on one core, counting only the 16 K N operations of their products.

    The runs are long, so set-up and the tabu search hardly count.
    """
    _, H, symbols = work.frames[0]
    problem = Problem(H[None], PSK(8), Execution())
    S = native.unit_phases(symbols[:16])
    frames = np.zeros(len(S), int)
    steps = max(100, 1_500_000 // max(H.size, 1000))
    falm = FalmSettings(mu=0.01, penalties=[0.01], iterations=steps, tolerance=0)
    amp = preset("fast", problem, coupling_of(problem))._replace(iterations=steps)
    kernels: dict[str, Callable[[], object]] = {
        "falm": partial(native.falm, problem, S, frames, falm),
        "amp-tabu": partial(native.amp_tabu, problem, S, frames, amp, np.zeros(len(S))),
    }
    operations = 16 * H.size * len(S) * steps
    return {name: operations / least_seconds(kernel, 10) / 1e9 for name, kernel in kernels.items()}
