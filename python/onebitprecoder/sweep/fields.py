"""The fields of a point that are not settings."""

import math
from typing import Any

# A result is JSON, and users index it freely, so its values have no one type.
Json = dict[str, Any]
Point = Json

# Three ways to state a point's noise, each with its label on a plot.
NOISE_FIELDS = {
    "snr_db": "SNR, $P/\\sigma^2$ (dB)",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "received_snr_db": "Received SNR (dB)",
}
# Those that format version 1 lacks. Each is None until a frame has been run with a later one.
SINCE_VERSION_2 = (
    "received_snr_db",
    "rate",
    "rate_low",
    "rate_high",
    "margin_histogram",
    "leakage_antennas_db",
    "leakage_users_db",
)
# Those that formats 1 and 2 lack, likewise.
SINCE_VERSION_3 = (
    "seconds_per_vector",
    "aclr_db",
    *("blocks", "block_errors", "bler", "bler_low", "bler_high", "throughput"),
    *("coded_bits", "coded_bit_errors", "coded_ber", "coded_ber_low", "coded_ber_high"),
)
# Those that release 1.3.0 added to format 3. Earlier releases' points lack them.
ORIGINS = ("fallback_share", "shaping_used")
# Those that hold lists, and are no column of a table.
NESTED = ("per_user", "margin_histogram")
FIELDS = frozenset(
    [
        *("method", "stopped", "frames"),
        *("bits", "bit_errors", "ber", "ber_low", "ber_high", "ber_exact"),
        *("symbols", "symbol_errors", "ser", "ser_low", "ser_high", "sep_bound"),
        *("margin_mean", "margin_std", "margin_min", "margin_negative"),
        *NOISE_FIELDS,
        *SINCE_VERSION_2,
        *SINCE_VERSION_3,
        *ORIGINS,
        *NESTED,
    ]
)


def ebn0_db(snr_db: float, bits_per_sample: float) -> float:
    """The transmit energy for each data bit, over the noise density."""
    return snr_db - 10 * math.log10(bits_per_sample)
