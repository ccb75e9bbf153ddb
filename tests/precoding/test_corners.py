"""Awkward problems, for every method."""

import numpy as np
import pytest
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.precoding.registry import REGISTRY
from support import assert_one_bit, problem, worst_margin

pytestmark = [
    # A fallback is rightly reported for twins. Any other warning is a fault.
    pytest.mark.filterwarnings("error", "ignore:.*fell back on FALM"),
    pytest.mark.parametrize("method", ob.METHODS),
]


def rows(*which):
    H, S = problem(0, len(which), 7, 8, 4)
    return np.array([H[k] if k >= 0 else 0 * H[0] for k in which]), S


CASES = {
    "one user": (problem(0, 1, 7, 8, 4), True),
    "one antenna": (problem(0, 1, 1, 8, 4), True),
    "square": (problem(0, 5, 5, 8, 4), True),
    "more users than antennas": (problem(0, 9, 3, 8, 4), False),
    "twins": (rows(0, 0, 2), False),
    "a zero row": (rows(0, -1, 2), False),
    "all zeros": (rows(-1, -1), False),
    "all idle": ((problem(0, 3, 7)[0], np.zeros((2, 3))), True),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("snr_db", [10, np.inf])
def test_a_valid_result_or_an_error_that_says_why(method, case, snr_db):
    (H, S), full_rank = CASES[case]
    if method.startswith("zf") and not full_rank:
        with pytest.raises(ValueError, match="full row rank"):
            ob.precode(H, S, 8, method)
        return
    X = ob.precode(H, S, 8, method, snr_db=snr_db)
    assert X.shape == (len(S), H.shape[1])
    assert np.isfinite(X).all()
    if REGISTRY[method].quantised:
        assert_one_bit(X)


@pytest.mark.parametrize("order", [2, 4])
def test_the_active_users_are_served_beside_idle_and_unreachable_ones(method, order):
    H, S = problem(1, 5, 13 if method == "exact" else 67, order, 6)
    S[:, 1] = S[::2, 2] = 0
    if not method.startswith("zf"):
        H[4] = 0
    X = ob.precode(H, S, order, method, snr_db=15)
    assert (worst_margin(H[:4], S[:, :4], X, order) > 0.3).all()
