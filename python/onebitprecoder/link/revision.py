"""Which links this release counts differently from an earlier one."""

import math
from typing import NamedTuple

from ..signals.spectrum import points_per_bin
from .settings import LinkSettings


class Revision(NamedTuple):
    number: int  # a stored point keeps it. 0 stands for the counting of the first release
    change: str = ""


def revision_of(link: LinkSettings, method: str) -> Revision:
    """The latest change that may move a method's figures by more than sampling noise.

    `method` is its label. A later change gets the next number, and is tested for first.
    """
    name, *options = method.split(":")
    if name in ("amp", "amp-tabu") and any(each.startswith("iterations=") for each in options):
        return Revision(3, "a method that is given its iterations no longer falls back on FALM")
    if name == "amp":
        return Revision(3, "amp has been tuned anew")
    if name == "amp-tabu" and _guard_matters(link):
        return Revision(3, "amp-tabu has a new guard")
    if link.is_file and _file_is_read_more_exactly(link, name):
        return Revision(2, "channel files are read more exactly")
    if link.has_pilots:
        return Revision(1, "the users' receivers have changed")
    is_known_exactly = not (link.csi_error or link.doppler or link.uplink_snr_db is not None)
    if link.constellation.needs_gain and not is_known_exactly:
        return Revision(1, "QAM users are told the gain of the true channel")
    if link.grid and points_per_bin(link.grid) > 2:
        return Revision(1, "the ACLR with a long prefix has been corrected")
    return Revision(0)


def _guard_matters(link: LinkSettings) -> bool:
    """On other links, nearly every answer of amp-tabu is that of its first attempt."""
    has_few_qam_users = link.constellation.needs_gain and link.users < 8
    has_unequal_users = bool(link.spread_db) or link.gains_db is not None
    may_be_alike = link.k_factor_db is not None or (link.correlation or 0) >= 0.8
    return has_few_qam_users or has_unequal_users or may_be_alike or link.is_file


def _file_is_read_more_exactly(link: LinkSettings, method: str) -> bool:
    """Revision 1 takes the mean power from a sample, and fits taps to the sum of the users."""
    file = link.open_file()
    draws_users = link.users < file.reader.users
    if link.normalize == "mean":
        sampled, whole = file.sampled_power(draws_users), file.mean_power(draws_users)
        if not math.isclose(sampled, whole, rel_tol=0.01):
            return True
    if file.has_noisy_guards or (file.delays and link.conjugate):
        return True
    if file.fit and file.fit.is_focused and file.has_every_bin:
        return True  # its leakage at the users was that of the fitted taps
    if link.estimator == "lmmse" and not file.has_true_taps:
        return True
    uses_power_of_taps = bool(link.csi_error) or method in ("squid", "falm")
    return bool(file.fit and file.fit.is_by_user) or (file.has_unreal_power and uses_power_of_taps)
