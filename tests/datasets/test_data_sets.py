"""Data sets as they come: pools of users, MATLAB's containers, folders, tables and raw samples."""

import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
from flowgraphs import Rig, matrices
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder import sweep
from scipy import stats
from scipy.io import savemat
from scipy.sparse import csc_matrix
from support import cli, cli_json, gaussian
from test_channel_files import _in_a_scratch_folder, read, same  # noqa: F401

H = gaussian(np.random.default_rng(1), 12, 3, 16)
SIZES = {"users": 3, "antennas": 16}
POOL = gaussian(np.random.default_rng(2), 300, 16)
POOL[::3] = 0


def positions(frames):
    """Which row of the pool each user is."""
    distance = abs(frames[..., None, :] - POOL).sum(axis=-1)
    assert distance.min(axis=-1).max() < 1e-4
    return distance.argmin(axis=-1)


def test_a_pool_is_drawn_evenly_without_repeats_or_blocked_positions():
    np.save("p.npy", POOL[:, None, :, None])
    drawn = positions(read("p.npy", 500, users=8, antennas=16))
    assert all(len(set(frame)) == 8 for frame in drawn.tolist())
    counts = np.bincount(drawn.ravel(), minlength=300)
    assert not counts[::3].any()
    assert stats.chisquare(np.delete(counts, np.s_[::3])).pvalue > 1e-3
    scaled = read("p.npy", 500, users=8, antennas=16, normalize="mean")
    assert np.mean(abs(scaled) ** 2) == pytest.approx(1, abs=0.02)
    with pytest.raises(ValueError, match="only 200 users .* have a signal"):
        read("p.npy", users=201, antennas=16)


def test_sweep_link_and_block_draw_the_same_users():
    savemat("p.mat", {"H": POOL.T})
    line = "--channel p.mat --antennas 16 --method zf-ob --snr 9 --frames 5 --seed 4 --conjugate"
    for point in cli_json(f"sweep {line} --users 2:2:6")["points"]:
        link = cli_json(f"link {line} --users {point['users']}")
        assert link["bit_errors_per_user"] == point["per_user"]["bit_errors"]
    block = ob.channel_source(2, 16, 1, "p.mat", normalize="none", conjugate=True)
    tags = Rig(block, np.ones((5, 2), complex)).go().tags()
    assert same(np.conj(matrices(tags, 2)), read("p.mat", users=2, antennas=16))


def test_fixed_subsets_equal_a_file_of_just_those():
    np.save("all.npy", H), np.save("some.npy", H[:, [2, 0], 4:12])
    common = {"axes": "frame,user,antenna", "normalize": "mean"}
    subset = read("all.npy", user_indices=[2, 0], antenna_indices="4:11", **common)
    assert same(subset, read("some.npy", **common))
    with pytest.raises(ValueError, match="--user-indices from 0 to 2"):
        read("all.npy", user_indices="3", **common)


def cells(members, shape=None):
    made = np.empty(len(members), object)
    for i, member in enumerate(members):
        made[i] = member
    return made.reshape(shape or (1, -1))


def by_user():
    """Each user's antennas by frames."""
    return [H[:, k].T for k in range(3)]


def matlab_73(name, kind):
    """As MATLAB lays out a cell array of structs, a struct array and a sparse matrix."""
    with h5py.File(name, "w", userblock_size=512) as file:

        def mark(thing, matlab_class):
            thing.attrs["MATLAB_class"] = np.bytes_(matlab_class)
            return thing

        def numbers(where, A):
            file[where] = np.rec.fromarrays([A.T.real, A.T.imag], names="real,imag")
            return mark(file[where], "double").ref

        if kind == "cells":
            for k, A in enumerate(by_user()):
                numbers(f"#refs#/{k}/channel", A)
            members = [[mark(file[f"#refs#/{k}"], "struct").ref] for k in range(3)]
            mark(file.create_dataset("user", data=members, dtype=h5py.ref_dtype), "cell")
        elif kind == "structs":
            members = [[numbers(f"#refs#/{k}", A)] for k, A in enumerate(by_user())]
            file.create_dataset("user/channel", data=members, dtype=h5py.ref_dtype)
            mark(file["user"], "struct")
        else:
            sparse = csc_matrix(H[0])
            numbers("H/data", sparse.data)
            file["H/ir"], file["H/jc"] = sparse.indices, sparse.indptr
            mark(file["H"], "double").attrs["MATLAB_sparse"] = 3


def octave_hdf5(name):
    """The layout of Octave 7's save -hdf5."""
    with h5py.File(name, "w") as file:
        file["H/type"] = np.bytes_("complex matrix")
        file["H/value"] = np.rec.fromarrays([H.T.real, H.T.imag], names="real,imag")
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = 1


def folder(name, write, members):
    Path(name).mkdir()
    Path(name, "README.txt").write_text("notes")
    for number, member in enumerate(members, 1):
        write(number, member)


USERS = [{"channel": A, "loc": np.ones(3)} for A in by_user()]
CONTAINERS = {
    "cell.mat": (lambda f: savemat(f, {"H": cells(H)}), SIZES),
    "grid.mat": (lambda f: savemat(f, {"H": cells(H.reshape(36, 16), (12, 3))}), SIZES),
    "deepmimo.mat": (
        lambda f: savemat(f, {"data": cells([{"user": cells(USERS)}] * 2)}),
        {"variable": "data{2}.user{i}.channel", "antennas": 16},
    ),
    "structs.mat": (
        lambda f: savemat(f, {"ue": np.array([(A,) for A in by_user()], [("h", object)])}),
        {"antennas": 16},
    ),
    "unlike.mat": (lambda f: savemat(f, {"c": cells([H, "a note", np.ones(2)])}), SIZES),
    "numbered.mat": (
        lambda f: savemat(f, {f"h{i + 1}": H[i] for i in np.random.default_rng(0).permutation(12)}),
        SIZES | {"variable": "h*"},
    ),
    "cells73.mat": (lambda f: matlab_73(f, "cells"), {"antennas": 16}),
    "structs73.mat": (lambda f: matlab_73(f, "structs"), {"variable": "user.channel"} | SIZES),
    "octave.h5": (octave_hdf5, {"axes": "frame,user,antenna"}),
    "frames": (lambda f: folder(f, lambda i, A: np.save(f"{f}/{i}.npy", A), H), SIZES),
    "u/*.mat": (
        lambda f: folder("u", lambda i, A: savemat(f"u/ue{i}.mat", {f"h{i}": A}), by_user()),
        {"antennas": 16},
    ),
    "wide.bin": (H.tofile, SIZES | {"sample_type": "complex128"}),
    "wide.cf64": (H.tofile, SIZES),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_each_container_gives_the_same_channels(name):
    write, settings = CONTAINERS[name]
    write(name)
    assert same(read(name, 12, **settings), H)


def test_sparse_matrices():
    savemat("old.mat", {"H": csc_matrix(H[0])})
    matlab_73("new.mat", "sparse")
    assert same(np.r_[read("old.mat", 1), read("new.mat", 1)], H[[0, 0]])


def test_no_variable_is_dropped_in_silence(caplog):
    savemat("two.mat", {"H": cells(H), "W": H[0]})
    savemat("rows.mat", {"h1": H[0, 0], "h2": H[0, 1], "W": H[0]})
    for name in ("two.mat", "rows.mat"):
        with pytest.raises(ValueError, match="several candidates"):
            read(name)
    savemat("one.mat", {"H": H[0], "site": "Lund", "xy": np.ones((3, 2))})
    read("one.mat")
    assert "also holds site (text), xy (3, 2)" in caplog.text


def test_a_file_of_another_shape_in_a_folder_is_named():
    folder("f", lambda i, A: np.save(f"f/{i}.npy", A[: 2 if i == 7 else 3]), H)
    with pytest.raises(ValueError, match=r"7.npy has the shape \(2, 16\)"):
        read("f", **SIZES)


@pytest.mark.parametrize("start", [b"Octave-1-L\0", b"\x1f\x8b\x08\0", b"# Created by Octave 7"])
def test_octaves_own_formats_are_named(start):
    Path("h.mat").write_bytes(start + bytes(200))
    with pytest.raises(ValueError, match="Octave.*-v7"):
        read("h.mat")


def csv(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows] if row)


MIXED = np.random.default_rng(0).permutation
LONG = [[f, k, n, h.real, h.imag] for (f, k, n), h in np.ndenumerate(H[:2])]
BY_NAME = sorted(range(16), key=str)
TABLES = {
    "numbers above parts": (csv(range(32), H[0].view(float).tolist()), {"parts": "interleaved"}),
    "ids": (csv(["", *range(16)], [[9 * k + 4, *H[0, k]] for k in range(3)]), {}),
    "ids, no header": (csv([], [[9 * k + 4, *H[0, k]] for k in range(3)]), {}),
    "R's row names": (csv([f"V{n + 1}" for n in range(16)], [[k, *H[0, k]] for k in range(3)]), {}),
    "users out of order": (csv(["user", *range(16)], [[k, *H[0, k]] for k in (2, 0, 1)]), {}),
    "antennas down": (csv(["ant", "ue1", "ue2", "ue3"], [[n, *H[0, :, n]] for n in range(16)]), {}),
    "sorted headings": (csv([f"a{n}" for n in BY_NAME], H[0][:, BY_NAME].tolist()), {}),
    "parts out of order": (
        csv(
            [*(f"im_{n}" for n in BY_NAME), "snr", *(f"re_{n}" for n in range(16))],
            np.c_[H[0].imag[:, BY_NAME], [3.5, 2.5, 1.5], H[0].real].tolist(),
        ),
        {},
    ),
    "long": (csv(["user", "antenna", "re", "im"], [row[1:] for row in LONG[:48]]), {}),
    "long, from 1, mixed": (
        csv(
            ["", "Imag", "ant_idx", "UE", "snapshot", "Real", "distance"],
            [
                [i, y, n + 1, k + 1, f + 1, x, 7 - k]
                for i in MIXED(96)
                for f, k, n, x, y in [LONG[i]]
            ],
        ),
        {},
    ),
    "long, from savetxt": (
        "# user,antenna,re,im\n" + csv([], [[f"{x:.18e}" for x in row[1:]] for row in LONG[:48]]),
        {},
    ),
    "long, frames below": (csv(["user", "antenna", "re", "im"], [row[1:] for row in LONG]), {}),
    "a frame in each row": (
        csv(
            [f"h_user{k}_ant{n}" for k in range(3) for n in range(16)],
            H[:2].reshape(2, -1).tolist(),
        ),
        {},
    ),
    "long, with units": (
        csv(["user", "ant", "re", "im"], ["--VV", *(r[1:] for r in LONG[:48])]),
        {},
    ),
    "flat": (csv(["re", "im"], [row[3:] for row in LONG]), SIZES),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables_mean_what_their_headers_say(kind):
    text, settings = TABLES[kind]
    Path("h.csv").write_text(text)
    two = kind in ("long, from 1, mixed", "long, frames below", "a frame in each row", "flat")
    assert same(read("h.csv", 2, **settings), H[[0, int(two)]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (csv(["user", "antenna", "re", "im"], [r[1:] for r in LONG[:47]]), "user 2, antenna 15"),
        (csv(["re0", "im0", "re1", "im2"], [[1.5, 2, 3, 4]]), "lacks its other part"),
        (csv(["mag1", "phase1", "mag2", "phase2"], [[1.5, 2, 3, 4]]), "magnitudes and phases"),
        ("a0,a1,a2\n1i,2i,\n3i,4i,\n", "'a2', has no values"),
        ("0,1\n1,1\n1,0\n", "--header yes or no"),
    ],
)
def test_a_table_that_does_not_add_up_is_refused(text, words):
    Path("h.csv").write_text(text)
    with pytest.raises(ValueError, match=words):
        read("h.csv")


def test_a_header_above_labels_is_not_sent():
    labels = np.random.default_rng(0).integers(8, size=(10, 4))
    np.save("h.npy", POOL[1:5]), Path("l.csv").write_text(csv(range(4), labels.tolist()))
    line = "precode --channel h.npy --labels l.csv --out x.npy"
    assert [cli_json(line + more)["vectors"] for more in ("", " --header no")] == [10, 11]


@pytest.mark.parametrize(
    ("values", "likely"),
    [
        (H, "complex128"),
        (H.astype(np.complex64).astype(complex), "complex128"),
        (np.round(H * 64), "complex128"),
        ((H.view(float) * 1000).astype("<i2"), "int16"),
        ((H.view(float) * 8000).astype("<i2"), "int16"),
        (abs(H.view(float) * 20).astype("<i2"), "int16"),
    ],
)
def test_bytes_that_are_not_complex64_are_refused(values, likely):
    values.tofile("h.bin")
    with pytest.raises(ValueError, match=f"hardly complex64.*{likely}; give --sample-type"):
        read("h.bin", **SIZES)
    wanted = values.astype(float).view(complex) if likely == "int16" else values
    assert same(read("h.bin", 12, sample_type=likely, **SIZES), wanted)


def test_a_guess_is_loud_and_recorded_and_its_flags_settle_it():
    np.save("h.npy", gaussian(np.random.default_rng(0), 4, 3, 1, 1, 16, 5, 1))
    line = "sweep --channel h.npy --method zf --snr 5 --frames 4"
    assert "--axes frame,user,antenna,path" in cli(line).stderr
    assert cli_json(line)["channel_reading"]["guessed"]
    assert "warning" not in cli(f"{line} --axes frame,user,antenna,path").stderr
    summed = np.load("h.npy").sum(axis=5).squeeze()
    assert same(read("h.npy", 4, axes="frame,user,antenna,path"), summed)
    np.save("up.npy", H.transpose(0, 2, 1)[:, None, :, :, None, None, None])
    assert same(read("up.npy", 12), H)


def test_empty_subcarriers_are_passed_over_and_a_range_may_be_taken(caplog):
    np.save("h.npy", np.insert(H.reshape(2, 6, 3, 16), [0, 0, 3, 6], 0, axis=1))
    assert same(read("h.npy", 24, axes="frame,frame,user,antenna"), np.r_[H, H])
    assert "8 of 20" in caplog.text
    axes = "frame,subcarrier,user,antenna"
    assert same(read("h.npy", 4, axes=axes, subcarrier="4:6"), H[[2, 3, 8, 9]])
    assert same(read("h.npy", 12, axes=axes, subcarrier="all"), H)


def test_on_a_route_the_interval_covers_and_says_what_it_is_about():
    route = gaussian(np.random.default_rng(1), 2000, 2, 4)
    for i in range(1, len(route)):
        route[i] = 0.99 * route[i - 1] + (1 - 0.99**2) ** 0.5 * route[i]
    np.save("route.npy", route)

    def run(**more):
        link = {"method": "zf", "snr": 5, "order": 4, "axes": "frame,user,antenna"}
        return sweep.run(sweep.Scenario(channel="route.npy", **link, **more))

    whole = run(frames=2000)
    truth = whole.points[0]["ber_exact"]
    assert not whole.notes
    assert "first 100 of the file's 2,000" in run().notes[0]
    for more in ({"frames": 400}, {"shuffle": True}):
        points = [run(seed=seed, **more).points[0] for seed in range(20)]
        assert sum(p["ber_low"] <= truth <= p["ber_high"] for p in points) >= 18
    shuffled = read("route.npy", 2000, axes="frame,user,antenna", shuffle=True)
    assert same(np.sort(shuffled[:, 0, 0]), np.sort(route[:, 0, 0]))


def test_inspect_measures_the_file_and_its_command_runs():
    rows = POOL * np.geomspace(1, 0.01, 300)[:, None]
    savemat("p.mat", {"user": cells([{"channel": row} for row in rows]), "fc": 1e9})
    found = cli_json("inspect p.mat")
    assert found["variables"] == {"user{i}.channel": "(300, 1, 16)", "fc": "(1, 1)"}
    assert found["share_without_signal"] == pytest.approx(1 / 3)
    assert found["gains_db"] == pytest.approx([-38, -20, -2], abs=1.5)
    assert found["user_correlation"][1] == pytest.approx((1 - 0.5 ** (1 / 15)) ** 0.5, abs=0.03)
    _, *words = shlex.split(found["commands"][0])
    assert cli_json("", *words, "--frames", 2)["points"][0]["users"] == 2
    np.save("h.npy", H)
    assert "--axes" in cli("inspect h.npy").stdout


@pytest.mark.parametrize("word", ["Total", "mean"])
def test_a_spreadsheets_summary_row_is_no_user(tmp_path, word):
    (path := tmp_path / "h.csv").write_text(
        f"id,a1,a2,a3\n7,1i,2,3\n9,4,5i,6\n{word},4+1i,2+5i,9\n"
    )
    with pytest.raises(ValueError, match=f"line 4, '{word}', sums up"):
        ob.channel_source(2, 3, model=path)
