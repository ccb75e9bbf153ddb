"""Times precoders. Machines drift, so each ratio is a median over runs taken in turn."""

import math
import time
from collections.abc import Callable
from functools import cache, partial
from statistics import median
from typing import Any

import numpy as np

from ..bindings.blas import serial_blas
from ..precoding import REGISTRY, precode
from ..precoding.recipe import Recipe
from .workload import Frames, Quality, Workload, snr_for

TARGETS = {"snr_db_at_1e-3": 1e-3, "snr_db_at_1e-4": 1e-4}
_SLOW_SECONDS = 0.2  # a method that needs this long for one vector gets only a few


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = action()
    return time.perf_counter() - started, result


def gemm_gflops() -> float:
    """What one core reaches in NumPy's float32 matrix product."""
    A = np.ones((768, 768), np.float32)
    with serial_blas():
        return 2 * 768**3 / min(timed(lambda: A @ A)[0] for _ in range(10)) / 1e9


def measure_method(work: Workload, recipe: Recipe, threads: int, flowgraph: bool) -> dict[str, Any]:
    """One row of the benchmark."""

    def solve(H: np.ndarray, S: np.ndarray, threads: int, snr_db: float = work.snr_db) -> Any:
        return precode(H, S, work.order, recipe.method, 1.0, snr_db, threads, **recipe.options)

    problems = work.problems
    slow = timed(lambda: solve(problems[0][1], problems[0][2][:1], 1))[0] > _SLOW_SECONDS
    if slow:
        problems = [(true, H, S[:4]) for true, H, S in problems[:1]]
    alone, together, answers = [], [], []
    for _, H, S in problems:
        seconds, X = timed(partial(solve, H, S, 1))
        alone.append(seconds / len(S))
        answers.append(X)
        if threads > 1 and not slow:
            together.append(seconds / timed(partial(solve, H, S, threads))[0])
    quality = Quality(problems, answers, work.order)

    @cache
    def redesigned_ber(snr_db: float) -> float:
        again = [solve(H, S, threads, snr_db) for _, H, S in problems]
        return Quality(problems, again, work.order).ber(snr_db)

    ber = redesigned_ber if REGISTRY[recipe.method].needs_snr else quality.ber
    row = _row(recipe.label, problems, median(alone), quality, ber, work.snr_db)
    if together:
        row["thread_gain"] = median(together)
    if flowgraph and not slow:
        seconds_a_frame = median(alone) * work.frame_length / row.get("thread_gain", 1)
        row |= _flowgraph(work, recipe, threads, partial(solve, threads=threads), seconds_a_frame)
    return row


def measure_outside(work: Workload, name: str, solve: Callable[..., np.ndarray]) -> dict[str, Any]:
    """The row of someone else's solve(H, S, order), on the first two frames and one thread."""
    problems = work.problems[:2]
    with serial_blas():
        runs = [
            timed(partial(solve, H.astype(complex), S.astype(complex), work.order))
            for _, H, S in problems
        ]
    quality = Quality(problems, [X for _, X in runs], work.order)
    seconds = min(seconds for seconds, _ in runs) / work.frame_length
    return _row(name, problems, seconds, quality, quality.ber, work.snr_db)


def _row(
    name: str,
    problems: Frames,
    seconds: float,
    quality: Quality,
    ber: Callable[[float], float],
    snr_db: float,
) -> dict[str, Any]:
    return {
        "method": name,
        "vectors": sum(len(S) for _, _, S in problems),
        "seconds_per_vector": seconds,
        "mean_margin": quality.mean_margin,
        "ber": quality.ber(snr_db),
    } | {key: snr_for(ber, target) for key, target in TARGETS.items()}


def _flowgraph(
    work: Workload, recipe: Recipe, threads: int, solve: Callable[..., Any], seconds_a_frame: float
) -> dict[str, float]:
    """The whole link's rate, and its share of a bare precode() loop's on the same cores."""
    from ..blocks.link import Link
    from ..blocks.running import run

    frames = min(math.ceil(0.8 / seconds_a_frame), 1000)
    settings = {name: getattr(work, name) for name in work.__dataclass_fields__}
    settings |= {"frames": frames, "method": recipe.method, "options": recipe.options}

    def bare() -> None:
        for index in range(frames):
            solve(*work.problems[index % work.frames][1:])

    pairs = [
        (timed(bare)[0], timed(partial(run, Link(threads=threads, **settings)))[0])
        for _ in range(3)
    ]
    return {
        "flowgraph_share": median(loop / link for loop, link in pairs),
        "flowgraph_vectors_per_second": frames * work.frame_length / median(t for _, t in pairs),
    }
