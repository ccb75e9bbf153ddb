"""What the hard and the soft slicer share."""

from collections.abc import Iterable

import numpy as np
import pmt

from ...logs import log
from ...signals import Constellation
from . import Pmt
from .gain_tags import has_relative_gains
from .tags import GAIN, RELATIVE_GAINS, VARIANCE, Tags

NO_GAIN = (
    "a QAM sample came before any gain tag. The precoder and the pilot receiver set those; without "
    "them, give this block its gain"
)


def tags_for_slicers(variances: np.ndarray) -> list[dict[str, Pmt]]:
    """For F frames on the scale of the constellation, from their (F, 1, K) variances."""
    relative = variances[:, 0].clip(1e-30, 1e30)
    return [{GAIN: pmt.from_double(1), VARIANCE: pmt.init_f32vector(len(v), v)} for v in relative]


class GainTagCheck:
    """Warns once if the gain tags do not suit a slicer."""

    def __init__(self, constellation: Constellation, users: int) -> None:
        self._is_psk = constellation.modulation == "psk"
        self._users = users
        self._has_warned = False

    def look_at(self, alias: str, tags_of_items: Iterable[Tags]) -> None:
        if self._has_warned:
            return
        for tags in tags_of_items:
            if GAIN in tags and (fault := self._fault_of(tags)):
                self._has_warned = True
                log.warning(f"{alias} {fault}")
                return

    def _fault_of(self, tags: Tags) -> str | None:
        if self._is_psk and VARIANCE not in tags:  # a pilot receiver would have tagged both
            return (
                "decides PSK, but gets the gain tags that a precoder sets for QAM; if it is QAM, "
                'set modulation="qam" here too'
            )
        if RELATIVE_GAINS in tags and not has_relative_gains(tags, self._users):
            return (
                "serves only some of the users, whose true gains differ, and slices by their mean; "
                "one slicer for all the users would give each its own gain"
            )
        return None
