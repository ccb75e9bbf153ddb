"""Times precoders. Machines drift, so each ratio is a median over runs taken in turn."""

import itertools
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
    runs = [timed(partial(solve, H, S, 1)) for _, H, S in problems]
    answers, each = [X for _, X in runs], median(seconds / len(X) for seconds, X in runs)
    quality = Quality(problems, answers, work.order)

    @cache
    def redesigned_ber(snr_db: float) -> float:
        again = [solve(H, S, threads, snr_db) for _, H, S in problems]
        return Quality(problems, again, work.order).ber(snr_db)

    ber = redesigned_ber if REGISTRY[recipe.method].needs_snr else quality.ber
    row = _row(recipe.label, problems, each, quality, ber, work.snr_db)

    def loop(frames: int, threads: int) -> float:
        turns = itertools.islice(itertools.cycle(problems), frames)
        return timed(lambda: [len(solve(H, S, threads)) for _, H, S in turns])[0]

    # Runs of a second or so: an idle core needs a while to come up to speed.
    frames = min(math.ceil(0.6 / (each * work.frame_length)), 400)
    if threads > 1 and not slow:
        row["thread_gain"] = median(loop(frames, 1) / loop(frames, threads) for _ in range(5))
    if flowgraph and not slow:
        frames *= 2 * threads
        pairs = [(loop(frames, threads), _link(work, recipe, threads, frames)) for _ in range(3)]
        row["flowgraph_share"] = median(bare / link for bare, link in pairs)
    return row


def step_gflops(work: Workload) -> dict[str, float]:
    """The rate of whole steps on one core, counting only the 16 K N operations of their products.

    It comes from the time that more steps add, so set-up and the tabu search drop out.
    """
    _, H, S = work.problems[0]
    steps = max(10, 2_000_000 // H.size // 4)

    def rate(method: str, **options: Any) -> float:
        run = partial(precode, H, S, work.order, method, threads=1, **options)
        short, long = (
            min(timed(partial(run, iterations=count))[0] for _ in range(5))
            for count in (steps, 2 * steps)
        )
        return 16 * H.size * len(S) * steps / max(long - short, 1e-9) / 1e9

    falm = rate("falm", threshold=0.01, rounds=1, tolerance=0)
    return {"falm": falm, "amp-tabu": rate("amp-tabu", effort="fast")}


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


def _link(work: Workload, recipe: Recipe, threads: int, frames: int) -> float:
    """The seconds that the whole link takes, from start to end."""
    from ..blocks.link import Link
    from ..blocks.running import run

    settings = {name: getattr(work, name) for name in work.__dataclass_fields__}
    settings |= {"frames": frames, "method": recipe.method, "options": recipe.options}
    return timed(partial(run, Link(threads=threads, **settings)))[0]
