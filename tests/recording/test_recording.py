"""gr_onebit precode: files in, transmit samples out."""

import numpy as np
import pytest
import sigmf
from gnuradio import onebitprecoder as ob
from scipy.io import loadmat, savemat
from support import cli, cli_json, gaussian, problem

H = gaussian(np.random.default_rng(0), 2, 3, 40) * 1e-6
S = problem(0, 3, 40, 8, 25)[1]
COMMAND = "precode --channel h.npy --axes frame,user,antenna --normalize none --frame-length 10"


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", H)
    savemat("s.mat", {"S": S.T})


def read_sigmf(name):
    recording = sigmf.sigmffile.fromfile(name)  # checks the hash
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 1e6
    return recording.read_samples()


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("x.npy", np.load),
        ("x.mat", lambda name: loadmat(name)["X"]),
        ("x.raw", lambda name: np.fromfile(name, np.complex64).reshape(-1, 40)),
        ("x.sigmf-meta", read_sigmf),
    ],
)
def test_each_output_holds_what_precode_gives(name, read):
    cli(f"{COMMAND} --symbols s.mat --sample-rate 1e6 --out {name}")
    wanted = [ob.precode(H[i % 2], S[10 * i : 10 * i + 10]) for i in range(3)]
    assert np.array_equal(read(name), np.concatenate(wanted))


def test_the_files_that_are_named_are_those_written(tmp_path):
    named = cli(f"{COMMAND} --symbols s.mat --out tx.sigmf").stdout.split("wrote")[1].split()
    assert named[::2] == sorted(path.name for path in tmp_path.glob("tx.*"))


def test_a_payload_arrives(tmp_path):
    (tmp_path / "note").write_bytes(b"one bit")
    cli(f"{COMMAND} --payload note --out x.npy")
    n = np.rint(np.angle(np.load("x.npy") @ H[0].T) * 4 / np.pi).astype(int).ravel() % 8
    bits = "".join(f"{label:03b}" for label in n ^ (n >> 1))
    assert int(bits[:56], 2).to_bytes(7) == b"one bit"
    np.savetxt("labels.csv", (n ^ (n >> 1)).reshape(-1, 3), "%d", ",")
    cli(f"{COMMAND} --labels labels.csv --out y.npy")
    assert np.array_equal(np.load("x.npy"), np.load("y.npy"))


def test_a_scrambled_payload_is_restored_by_the_array_function(tmp_path):
    (tmp_path / "zeros").write_bytes(bytes(45))
    cli(f"{COMMAND} --payload zeros --scramble --pilots 2 --method zf --out x.npy")
    frames = np.load("x.npy").reshape(5, 10, 40)
    Y = np.concatenate([X[2:] @ H[index % 2].T for index, X in enumerate(frames)])
    n = np.rint(np.angle(Y) * 4 / np.pi).astype(int) % 8
    assert len(np.unique(n)) > 4
    assert not ob.scramble(n ^ (n >> 1), 8, 8).any()


@pytest.mark.parametrize("mapping", ["", "--nr-mapping"])
def test_the_padding_of_the_last_codewords_spoils_nothing(tmp_path, mapping):
    (tmp_path / "data").write_bytes(np.random.default_rng(0).bytes(450))
    link = "--channel rayleigh --users 8 --antennas 64 --order 16qam --fft-size 128 --taps 4"
    line = f"precode {link} --method amp --code-rate 3/4 --payload data --out x.npy {mapping}"
    assert cli_json(line)["vectors_in_error"] == 0
    assert ("nr_mapping" in cli(line).stderr) == (not mapping)


@pytest.mark.parametrize(
    ("values", "flags", "words"),
    [
        (S[:3], "--symbols in.npy --out x.npy", "--symbols-axes"),
        (S[:, :2], "--symbols in.npy --out x.npy", "is not (vectors, 3)"),
        (np.ones((5, 3), int), "--symbols in.npy --out x.npy", "use --labels"),
        (np.full((5, 3), 8), "--labels in.npy --out x.npy", "from 0 to 7"),
        (S, "--symbols in.npy --out h.npy", "would overwrite an input"),
        (S, "--symbols in.npy --out x.npy --scramble", "symbols have no bits"),
        (S, "--symbols in.npy --out x.wav", "must end in"),
        (S, "--symbols in.npy --out x.npy --method squid", "needs snr_db"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, values, flags, words):
    np.save("in.npy", values)
    assert words in cli(f"{COMMAND} {flags}", status=2).stderr
    assert len(list(tmp_path.iterdir())) == 3
    assert np.array_equal(np.load("h.npy"), H)
