"""What tools/setup.sh ends with."""

import re
import subprocess

import pytest
from conftest import DEVICES, MANYMIN, ROOT, results, unsanitized

DEMO = ROOT / "tools" / "demo.sh"


@unsanitized
@pytest.mark.parametrize("device", DEVICES)
def test_it_shows_right_answers_and_a_rate_on_one_screen(device):
    done = subprocess.run([DEMO, MANYMIN, device], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    text = done.stdout
    assert re.search(r"^status +converged$", text, re.M)
    assert list(map(float, re.findall(r"^(?:f|x\[\d\]) +(\S+)$", text, re.M))) == pytest.approx(
        range(6), abs=1e-6
    )
    rows = re.findall(r"^\d +converged +(\S+) +(\S+) +(\S+) +(\S+)$", text, re.M)
    assert len(rows) == 5
    for true_a, a, true_k, k in (map(float, row) for row in rows):
        assert (a, k) == pytest.approx((true_a, true_k), rel=0.02)
    assert 0.1 < float(re.search(r"within (\S+)% of the truth", text)[1]) < 3
    assert "100000 curves: 100000 converged." in text
    assert re.search(r"^[1-9]\d* fits a second$", text, re.M)
    assert text.count(f" s on {device}") == 2
    assert len(text.splitlines()) <= 32


def test_its_search_needs_no_lucky_seed():
    formula, flags = re.search(
        r"minimize '(.*)' (.*?) --device", DEMO.read_text().replace("\\\n", "")
    ).groups()
    for seed in range(20):
        (best,) = results("minimize", formula, *flags.split(), "--device", "cpu", "--seed", seed)
        assert (best["status"], best["x"]) == ("converged", pytest.approx([1, 2, 3, 4, 5]))
