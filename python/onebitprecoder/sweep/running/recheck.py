"""Makes sure that a user's function still does what it did for the points that a result holds.

No hash can see all that a function draws on: a file of weights, a script, a library. So each point
keeps some figures of its first frame, and that frame is run again.
"""

import numpy as np

from ...link import LinkSettings
from ...logs import log
from ...precoding.spec import MethodSpec
from ...precoding.user.function import UserMethod
from ..fields import Json
from ..scenario import Scenario
from ..statistics.point_sums import first_frame_figures
from ..storage import merge
from ..storage.result import Result
from .simulate import Task, simulate

_TOLERANCE = 1e-4  # relative; another machine may round a sign the other way
# A function that draws random numbers is run so often, and may stray by so many deviations.
_RANDOM_RUNS = 10
_DEVIATIONS = 8


class ChangedCode(ValueError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"the code of {name} has changed since its points were stored. --redo {name} "
            f'(in Python, redo="{name}") runs them anew and keeps the other methods. The sweep '
            "must then name all its stored SNRs and options. Rename it to keep both"
        )


def check_own_functions(stored: Result, scenario: Scenario) -> None:
    """Raises ChangedCode, or else says which stored points go on being used."""
    methods = {spec.method.name: spec.method for spec in scenario.methods.values()}
    for name, record in scenario.code.items():
        method, earlier = methods[name], stored.data["code"].get(name)
        if earlier is None:
            continue
        assert isinstance(method, UserMethod)
        has_changed_source = earlier.get("source_sha256") not in (None, record["source_sha256"])
        behaves_alike = None if has_changed_source else _behaves_alike(stored, scenario, method)
        if behaves_alike is None:  # no frame can tell, so the hash of all that is known decides
            behaves_alike = earlier["sha256"] == record["sha256"]
        if not behaves_alike:
            raise ChangedCode(name)
        points = [
            p for p in stored.points if merge.method_name(p["method"]) == name and p["frames"]
        ]
        if points:
            log.warning(
                f"reusing the stored points of {name}, with up to "
                f"{max(point['frames'] for point in points):,} frames. If you have changed it, "
                f"--redo {name} runs them anew"
            )


def _behaves_alike(stored: Result, scenario: Scenario, method: UserMethod) -> bool | None:
    """On the first frame of each of its stored curves; None if there is none to compare."""
    link_at = {tuple(link.coordinates().values()): link for link in scenario.links}
    curves: dict[tuple[tuple[object, ...], str], dict[float, Json]] = {}
    for point, state in zip(stored.points, stored.data["state"], strict=True):
        place = merge.place_of(point)
        is_its_own = merge.method_name(place.method) == method.name
        if is_its_own and place.link in link_at and "first_frame" in state:
            curves.setdefault((place.link, place.method), {})[place.snr_db] = state["first_frame"]
    verdicts = [
        _repeats(scenario, link_at[coordinates], spec, by_snr)
        for (coordinates, label), by_snr in curves.items()
        if (spec := scenario.methods.get(label) or _spec_of(label, method))
    ]
    return all(verdicts) if verdicts else None


def _spec_of(label: str, method: UserMethod) -> MethodSpec | None:
    """For stored options that this sweep does not name, if their text gives their values."""
    try:
        spec = MethodSpec.parse(method, label.split(":")[1:])
    except (TypeError, ValueError):
        return None
    return spec if spec.label == label and "=<" not in label else None


def _repeats(
    scenario: Scenario, link: LinkSettings, spec: MethodSpec, by_snr: dict[float, Json]
) -> bool:
    snrs = sorted({min(by_snr), max(by_snr)})
    task = Task(link, scenario.channel_identity, range(1), {"": spec}, {"": snrs})
    stored = np.array([list(by_snr[snr_db].values()) for snr_db in snrs], float)

    def run_once() -> np.ndarray:
        outcomes = simulate(task).outcomes
        return np.array([list(first_frame_figures(outcomes["", x]).values()) for x in snrs])

    runs = [run_once()]
    if np.allclose(runs[0], stored, rtol=_TOLERANCE, atol=1e-12):
        return True
    runs.append(run_once())
    if np.array_equal(runs[0], runs[1]):
        return False
    runs += [run_once() for _ in range(_RANDOM_RUNS - len(runs))]
    allowed = _DEVIATIONS * np.std(runs, axis=0) + _TOLERANCE * abs(stored)
    return bool((abs(np.mean(runs, axis=0) - stored) <= allowed).all())
