"""What the releases counted and saved, on Debian 12, still holds."""

import json
import shutil
from pathlib import Path

import pytest
from gnuradio.onebitprecoder import sweep
from gnuradio.onebitprecoder.bindings import simd_target
from support import ROOT

METHODS = (
    "falm:working_set=false,amp-tabu,amp-tabu:effort=fast,squid,msm,c2po,zf,zf-ob:polish=true,"
    "wf-ob,mrt"
)
MIXED = {"channel": "rician", "ageing": 0.1, "csi_error": 0.02, "spread_db": 6, "correlation": 0.3}
SCENARIOS = [
    {"frames": 6},
    {"frames": 30, "frame_length": 7, "antennas": 19, "users": 5, "order": 16, "seed": 9} | MIXED,
    {"frames": 150, "frame_length": 1, "antennas": 32, "users": 4, "order": 4, "seed": 2}
    | {"channel": "correlated"},
]
# Bit errors of each method at 0 and 12 dB.
COUNTS = {
    "AVX2": [
        "6189 66 6107 28 6056 50 6325 207 6361 255 6412 329 3889 0 6501 67 6817 2418 5810 3212",
        "1291 529 1233 424 1219 433 1151 566 1310 582 1292 653 1119 249 1225 438 1202 878 1065 787",
        "29 0 33 0 33 0 30 0 32 0 40 0 11 0 34 0 47 5 66 33",
    ],
    "AVX3": [
        "6220 62 6107 28 6056 50 6325 207 6361 255 6412 329 3889 0 6501 67 6817 2418 5810 3212",
        "1292 525 1233 424 1219 433 1151 566 1310 582 1292 653 1119 249 1225 438 1202 878 1065 787",
        "29 0 33 0 33 0 30 0 32 0 40 0 11 0 34 0 47 5 66 33",
    ],
}


@pytest.mark.skipif(simd_target() not in COUNTS, reason="each instruction set rounds its own way")
@pytest.mark.parametrize("case", range(len(SCENARIOS)))
def test_counts_are_the_released_ones_with_any_highway(case):
    points = sweep.run(sweep.Scenario(method=METHODS, snr="0,12", **SCENARIOS[case])).points
    assert " ".join(str(point["bit_errors"]) for point in points) == COUNTS[simd_target()][case]


def test_a_result_of_format_1_opens_plots_exports_and_resumes(tmp_path):
    path = shutil.copy(ROOT / "tests/data/sweep-1.0.0.json", tmp_path)
    stored = sweep.Result.load(path)
    assert (stored.label, len(stored.points)) == ("written by 1.0.0", 24)
    sweep.plot(stored, tmp_path / "r.png")
    stored.save(tmp_path / "r.csv")
    stored.save(tmp_path / "r.mat")
    settings = {"method": "zf,c2po:iterations=9", "antennas": 12, "users": "2,3", "order": "4,8"}
    settings |= {"snr": "0,20,30", "frame_length": 20, "channel": "near-far", "csi_error": 0.01}
    same = sweep.run(sweep.Scenario(frames=21, target_ber=1e-2, **settings), path)
    for before, after in zip(stored.points, same.points, strict=True):
        # The last digits of an interval depend on the SciPy that works it out.
        for old, new in ((before, after), (before["per_user"] or {}, after["per_user"])):
            for name in old.keys() - {"per_user"}:
                close = name.endswith(("_low", "_high")) and old[name] is not None
                assert new[name] == (pytest.approx(old[name], rel=1e-9) if close else old[name])
    longer = sweep.Scenario(frames=40, **settings)
    for resumed, fresh in zip(
        sweep.run(longer, path).points, sweep.run(longer).points, strict=True
    ):
        assert resumed["per_user"] == fresh["per_user"]
        assert resumed["ber_exact"] == pytest.approx(fresh["ber_exact"], rel=1e-3)


def test_a_result_of_format_2_opens_plots_exports_and_resumes(tmp_path):
    path = shutil.copy(ROOT / "tests/data/sweep-1.1.0.json", tmp_path)
    written = json.loads(Path(path).read_text())
    stored = sweep.Result.load(path)
    for before, after in zip(written["points"], stored.points, strict=True):
        assert before.items() <= after.items()
    sweep.plot(stored, tmp_path / "r.png")
    stored.save(tmp_path / "r.csv")
    stored.save(tmp_path / "r.mat")
    settings = {"method": "zf,c2po:iterations=9", "antennas": 12, "users": "2,3", "snr": "0,20"}
    settings |= {"order": "4,16qam", "frame_length": 20, "channel": "near-far", "csi_error": 0.01}
    longer = sweep.Scenario(frames=40, **settings)
    pairs = zip(sweep.run(longer, path).points, sweep.run(longer).points, strict=True)
    for before, (resumed, fresh) in zip(stored.points, pairs, strict=True):
        assert resumed["frames"] == 40
        assert resumed["bit_errors"] >= before["bit_errors"]
        if resumed["modulation"] == "psk":
            assert resumed["per_user"] == fresh["per_user"]
        else:  # the stored frames were sliced by the estimate's gain, which differs by little here
            assert fresh["ber_low"] <= resumed["ber"] <= fresh["ber_high"]


def test_a_result_of_format_3_opens_plots_and_exports(tmp_path):
    """test_nr_mapping.py resumes it."""
    path = ROOT / "tests/data/sweep-1.2.0.json"
    stored = sweep.Result.load(path)
    assert stored.data == json.loads(path.read_text())
    sweep.plot(stored, tmp_path / "r.png")
    stored.save(tmp_path / "r.csv")
    stored.save(tmp_path / "r.mat")


def test_frames_that_were_counted_with_a_wrong_gain_get_no_new_ones_added(tmp_path, caplog):
    path = Path(shutil.copy(ROOT / "tests/data/sweep-1.2.0-estimated.json", tmp_path))
    settings = {"method": "zf", "antennas": 64, "users": 4, "order": "4,16qam", "snr": 10}
    settings |= {"uplink_snr_db": 0, "estimator": "ls"}
    stored = sweep.Result.load(path).points
    as_it_is = sweep.run(sweep.Scenario(frames=30, **settings), path).points
    assert [p["bit_errors"] for p in as_it_is] == [p["bit_errors"] for p in stored]
    assert "as an earlier release counted them" in caplog.text
    before, longer = path.read_bytes(), sweep.Scenario(frames=40, **settings)
    with pytest.raises(ValueError, match="gain of the true channel.* --redo zf"):
        sweep.run(longer, path)
    with pytest.raises(ValueError, match="--redo zf"):
        sweep.run(sweep.Scenario(frames=30, **settings | {"snr": 15}), path)
    assert path.read_bytes() == before
    beside = sweep.run(sweep.Scenario(frames=2, **settings | {"method": "wf"}), path)
    assert any("Points of zf are as an earlier release" in note for note in beside.notes)
    [redone] = sweep.run(longer, path, redo="zf").curves()["zf", 16, 4, "qam"]
    assert redone["ber"] < stored[1]["ber"] / 3
    assert not sweep.run(sweep.Scenario(frames=41, **settings), path).notes
