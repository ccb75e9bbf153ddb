"""gr_onebit link and bench, as a user runs them."""

import pytest
from support import cli, cli_json

SMALL = "--antennas 37 --users 5 --frames 6 --frame-length 33"


def test_link_json_is_clean_and_the_same_for_any_thread_count():
    one, two = (cli_json(f"link {SMALL} --snr -2 --threads {n}") for n in (1, 2))
    assert (one["method"], one["snr_db"], one["bits"]) == ("falm", -2, 6 * 33 * 5 * 3)
    assert one["ber"] == one["bit_errors"] / one["bits"] > 0
    assert one["bit_errors_per_user"] == two["bit_errors_per_user"]


def test_link_does_not_show_no_errors_as_a_ber_of_zero():
    text = cli(f"link {SMALL} --method zf --snr 40").stdout
    assert "BER          no errors in 2,970 bits" in text
    assert all(word in text for word in ("SER", "best user", "worst user", "margin", "vectors/s"))


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("link --order 3", 2, "order must be one of"),
        ("link --method nope", 2, "method must be one of"),
        ("link --option mu", 2, "NAME=VALUE"),
        ("link --option threads=3", 2, "no option 'threads'"),
        ("link --frames 0", 2, "frames must be"),
        ("link --snr nan", 2, "snr_db must be"),
        ("link --method zf --users 9 --antennas 8", 1, "item 0: zero forcing needs"),
        ("bench --yardstick nowhere", 2, "nowhere"),
    ],
)
def test_failures_give_one_line_and_a_status(line, status, words):
    done = cli(line, status=status)
    assert done.stdout == ""
    assert words in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_bench_scores_an_outside_method_like_its_own(tmp_path):
    (tmp_path / "plain.py").write_text(
        "import numpy as np\n"
        "def falm(H, S, order):\n"
        "    return S @ np.linalg.pinv(H).T / np.linalg.norm(np.linalg.pinv(H))\n"
    )
    line = "bench --antennas 16 --users 4 --frames 2 --method zf --yardstick"
    outside, own = cli_json(line, tmp_path)["methods"]
    assert own["snr_db_at_1e-3"] == pytest.approx(outside["snr_db_at_1e-3"], abs=0.02)
    assert {"speedup", "flowgraph_share", "seconds_per_vector"} <= own.keys()
