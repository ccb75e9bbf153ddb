"""Stored points of a user's function never pass for those of an edited one."""

import logging
import threading
import types

import numpy as np
import pytest
from gnuradio.onebitprecoder import sweep
from gnuradio.onebitprecoder.sweep.running import runner
from support import cli, cli_json

SMALL = {"antennas": 16, "users": 4, "frames": 3, "frame_length": 20, "snr": 8}
pytestmark = pytest.mark.usefixtures("fresh_folder")


def rzf(H, S, ridge=1.0):
    return S @ np.linalg.solve(H @ H.conj().T + ridge * np.eye(len(H)), H).conj()


def run(method, **more):
    keywords = {name: more.pop(name) for name in ("redo", "reuse") if name in more}
    return sweep.run(sweep.Scenario(method=method, **SMALL | more), "r.json", **keywords)


def test_a_change_that_no_hash_sees_is_caught_and_redo_keeps_the_baselines(caplog):
    def learned(H, S):
        return rzf(H, S, float(np.load("weights.npy")))

    np.save("weights.npy", 1.0)
    baseline, old = run(["zf", learned]).points
    with caplog.at_level(logging.WARNING):
        assert run(["zf", learned]).points == [baseline, old]
    assert "--redo learned" in caplog.text
    np.save("weights.npy", 300.0)
    for more in ({}, {"snr": 20}):
        with pytest.raises(ValueError, match="code of learned has changed.*--redo learned"):
            run(learned, **more)
    kept, new = run(["zf", learned], redo=learned).points
    assert kept == baseline
    assert new["bit_errors"] > old["bit_errors"]
    with pytest.raises(ValueError, match="redo must name a method"):
        run("zf", redo="falm")


def test_a_counter_and_random_numbers_are_no_change():
    calls, own = [0], types.SimpleNamespace(dither=0.01)

    def restless(H, S):
        calls[0] += 1
        X = rzf(H, S)
        return X + own.dither * np.random.default_rng().normal(size=X.shape)

    run(restless)
    assert run(restless, frames=4).points[0]["frames"] == 4
    own.dither = 1
    with pytest.raises(ValueError, match="has changed"):
        run(restless, frames=5)


def test_redo_keeps_the_points_that_it_does_not_run(tmp_path):
    link, path = {"antennas": 16, "users": 2}, tmp_path / "r.json"
    sweep.run(sweep.Scenario(method="c2po:rho=1.1/1.4", snr="0,5", frames=3, **link), path)
    fewer = sweep.Scenario(method="c2po:rho=1.1", snr=5, frames=2, **link)
    assert [p["frames"] for p in sweep.run(fewer, path, redo="c2po").points] == [3, 2, 3, 3]


def test_a_changed_function_cannot_be_redone_in_part(tmp_path):
    def run(sign, snr, **more):
        def mine(H, S):
            return sign * S @ H.conj()

        scenario = sweep.Scenario(method=mine, snr=snr, frames=1, antennas=16, users=2)
        return sweep.run(scenario, tmp_path / "r.json", **more).points

    run(1, "0,5")
    with pytest.raises(ValueError, match="must then name all its stored SNRs"):
        run(-1, 5, redo="mine")
    assert [point["ber"] > 0.4 for point in run(-1, "0,5", redo="mine")] == [True, True]


def test_redo_on_the_command_line(tmp_path):
    text = "import numpy as np\ndef f(H, S):\n    return S @ H.conj() * TURN\n"
    line = "sweep --method zf,mine.py:f --antennas 16 --users 2 --snr 8 --frames 2 --out r.json"
    (tmp_path / "mine.py").write_text(text.replace("TURN", "1"))
    cli(line)
    (tmp_path / "mine.py").write_text(text.replace("TURN", "-1"))
    assert "--redo f" in cli(line, status=2).stderr
    for name in ("f", "mine.py:f"):
        assert cli_json(line, "--redo", name)["points"][1]["ber"] > 0.4


def test_option_objects_that_differ_are_two_curves():
    def configured(H, S, own=None):
        return rzf(H, S, own.ridge)

    options = [types.SimpleNamespace(ridge=ridge) for ridge in (1, 300, 1)]
    first, second = run((configured, {"own": options})).points
    assert first["bit_errors"] < second["bit_errors"]


def test_a_function_that_cannot_travel_is_named():
    lock = threading.Lock()

    def locked(H, S):
        with lock:
            return rzf(H, S)

    with pytest.raises(ValueError, match="the precoder locked cannot be sent"):
        runner.run(sweep.Scenario(method=locked), scheduler="tcp://127.0.0.1:1")


def test_reuse_works_along_the_channels_axes():
    earlier = sweep.run(sweep.Scenario(method="zf", csi_error=[0, 0.1], **SMALL | {"frames": 9}))
    scenario = sweep.Scenario(method="zf", csi_error=[0.1, 0.2], **SMALL)
    assert [p["frames"] for p in sweep.run(scenario, reuse=earlier).points] == [9, 3]


def test_points_from_before_an_option_was_swept_get_its_default():
    run(["falm", rzf])
    points = run(["falm:mu=0.1/0.2", (rzf, {"ridge": [2]})]).points
    assert [point["mu"] for point in points] == [0.01, None, 0.1, 0.2, None]
    assert [point["ridge"] for point in points] == [None, 1, None, None, 2]
