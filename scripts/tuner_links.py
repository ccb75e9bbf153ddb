"""The links on which scripts/tune judges each preset: the method, the settings and the symbols."""

Entry = tuple[str, dict[str, object], int]


def flat(method: str, size: str, order: str, symbols: int, **more: object) -> Entry:
    antennas, users = map(int, size.split("x"))
    return method, {"antennas": antennas, "users": users, "order": order, **more}, symbols


def ofdm(method: str, size: str, order: str, **more: object) -> Entry:
    """The errors of an OFDM symbol average well, so a few symbols are enough."""
    return flat(method, size, order, 2400, **{"fft_size": 128, "taps": 4} | more)


def with_search(effort: str, symbols: int) -> dict[str, list[Entry]]:
    method = f"amp-tabu:effort={effort}"
    return {
        f"{effort} psk": [
            *(flat(method, "128x24", order, symbols) for order in ("4", "8", "16")),
            flat(method, "128x24", "8", symbols, correlation=0.7),
            flat(method, "128x24", "8", symbols, spread_db=15),
            flat(method, "64x16", "4", symbols, k_factor_db=6),
            flat(method, "32x4", "16", symbols // 4),
        ],
        f"{effort} qam": [
            flat(method, "128x16", order, symbols, phases=phases)
            for order in ("16qam", "64qam")
            for phases in (4, 8, 16)
        ],
    }


LINKS: dict[str, list[Entry]] = {
    **with_search("fast", 6000),
    **with_search("balanced", 2000),
    "flat psk": [
        *(flat("amp", "128x24", order, 8000) for order in ("4", "8")),
        flat("amp", "128x16", "16", 6000),
        flat("amp", "64x8", "8", 4000),
        flat("amp", "128x24", "16", 4000, phases=8),
    ],
    "flat qam": [
        *(flat("amp", size, "16qam", 5000) for size in ("128x16", "128x24")),
        flat("amp", "128x16", "64qam", 3000),
        flat("amp", "128x16", "16qam", 3000, phases=16),
        flat("amp", "128x16", "64qam", 3000, phases=8),
    ],
    "ofdm psk": [
        *(ofdm("amp", "128x16", order) for order in ("4", "8")),
        ofdm("amp", "128x16", "16", phases=8),
        ofdm("amp", "32x8", "4"),
    ],
    "ofdm qam": [
        *(ofdm("amp", "128x16", order) for order in ("16qam", "64qam")),
        *(ofdm("amp", "128x16", "16qam", phases=phases) for phases in (8, 16)),
        ofdm("amp", "64x8", "16qam"),
    ],
    "careful psk": [
        flat("amp", "32x4", "16", 600),
        flat("amp", "16x2", "8", 400),
        flat("amp", "128x8", "32", 600),
        *(ofdm("amp", "32x4", order) for order in ("4", "8", "16")),
        ofdm("amp", "16x1", "4", taps=1, carriers=110),
        ofdm("amp", "32x4", "16", phases=8),
        ofdm("amp", "64x4", "16", carriers=16),
    ],
    "careful qam": [
        flat("amp", "32x4", "16qam", 600),
        flat("amp", "32x4", "64qam", 300, phases=8),
        flat("amp", "256x8", "64qam", 600),
        flat("amp-tabu", "32x4", "16qam", 1200),
        flat("amp-tabu", "256x2", "256qam", 200),
        flat("amp-tabu", "64x4", "64qam", 400, phases=16, spread_db=25),
        flat("amp-tabu", "64x1", "64qam", 200, phases=16, correlation=0.9),
    ],
    "careful ofdm qam": [
        *(ofdm("amp", "32x4", order) for order in ("16qam", "64qam")),
        ofdm("amp", "16x2", "16qam"),
        ofdm("amp", "32x4", "64qam", phases=8),
        ofdm("amp", "32x8", "64qam", fft_size=64, carriers=10),
        ofdm("amp", "48x4", "16qam", fft_size=64, carriers=56, taps=1, phases=8),
        ofdm("amp", "64x4", "16qam", fft_size=64, phases=16, spread_db=25),
    ],
    "shaped psk": [
        ofdm("amp:shaping=10", "64x8", "4"),
        ofdm("amp:shaping=100", "64x8", "8", quiet="40:47"),
        ofdm("amp:shaping=30", "64x8", "8", phases=8),
    ],
    "careful shaped psk": [
        *(ofdm("amp:shaping=10", "32x4", order) for order in ("4", "16")),
        ofdm("amp:shaping=100", "32x4", "4", carriers=16, quiet="10:27,-27:-10"),
        ofdm("amp:shaping=30", "16x2", "8", phases=8),
    ],
    "shaped qam": [
        ofdm("amp:shaping=10", "128x16", "16qam"),
        ofdm("amp:shaping=10", "64x8", "64qam"),
        ofdm("amp:shaping=333", "128x16", "16qam", quiet="40:47"),
        ofdm("amp:shaping=33", "128x16", "16qam", phases=8),
        ofdm("amp:shaping=50", "128x16", "16qam", phases=16),
    ],
    "careful shaped qam": [
        ofdm("amp:shaping=10", "32x4", "16qam"),
        ofdm("amp:shaping=10", "32x2", "64qam", fft_size=64),
        ofdm("amp:shaping=30", "32x4", "16qam", phases=16),
        ofdm("amp:shaping=100", "32x4", "64qam", carriers=16, quiet="10:27,-27:-10"),
        ofdm("amp:shaping=30", "16x2", "16qam", phases=8),
    ],
}
