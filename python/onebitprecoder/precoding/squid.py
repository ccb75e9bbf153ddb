"""SQUID: minimise |s - H b|^2 + 2 K N sigma^2 |b|_inf^2, and send the signs of b."""

import numpy as np

from ..bindings import native
from ..bindings.blas import serial_blas
from .linear import regularised_inverse
from .method import Method, Problem, Solver, count_option, real_option


def prepare(problem: Problem, gain: float, iterations: int, noise_floor: float) -> Solver:
    users, antennas = problem.H.shape
    # Taking signs distorts each reception by a power near K / N. Once the noise is well under that,
    # a smaller regulariser gains nothing and stalls the splitting, so the design noise stops there.
    noise = max(problem.noise, noise_floor * users / antennas, 1e-20)
    with serial_blas():
        inverse = regularised_inverse(problem.H.astype(complex), 0.5 / gain)
    weight = min(gain * 2 * users * antennas * noise, 1e20)
    return problem.kernel(native.squid, inverse.astype(np.complex64, order="C"), weight, iterations)


METHOD = Method(
    "squid",
    prepare,
    {
        "gain": real_option(1.0, 1e-6, 1e3),
        "iterations": count_option(50),
        "noise_floor": real_option(0.4, 0, 100),
    },
    needs_snr=True,
)
