"""The four experiments of the FALM paper, with amp-tabu beside its methods."""

from typing import Any

from .scenario import Scenario

_METHODS = "zf,zf-ob,squid,msm,falm,amp-tabu"


def experiments(frames: int, seed: int) -> dict[str, Scenario]:
    """The paper's text gives no SNRs, so these are chosen to span each curve."""
    settings: dict[str, dict[str, Any]] = {
        "qpsk": {"order": 4, "snr": "-2:2:14"},
        "8psk": {"order": 8, "snr": "0:2:24"},
        "16psk": {"order": 16, "snr": "0:2.5:35"},
        "users": {"order": 8, "snr": 20, "users": "24:8:40"},
    }
    common: dict[str, Any] = {"method": _METHODS, "frames": frames, "seed": seed}
    return {name: Scenario(**(common | own)) for name, own in settings.items()}
