"""With few pilot carriers, the OFDM receiver says that it may lose whole symbols."""

import warnings

import numpy as np
import pytest
from gnuradio import onebitprecoder as ob


@pytest.mark.parametrize(("pilots", "count"), [(4, 1), (7, 1), (8, 0)])
def test_few_pilot_carriers_get_a_warning(pilots, count):
    samples = np.exp(2j * np.pi * np.random.default_rng(0).random((64, 2)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ob.receive_ofdm(samples, 36, 64, pilots)
    assert sum("fewer than 8 pilot carriers" in str(each.message) for each in caught) == count
