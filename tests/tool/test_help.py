"""The flags of a command stand under headings, in its help and in the man page."""

import re

import pytest
from conftest import BUILD, run

MOST_UNDER_A_HEADING = 10


@pytest.mark.parametrize("command", ["fit", "minimize", "study", "bench", "devices"])
def test_each_flag_stands_once_in_a_short_group(command):
    text = run(command, "--help").stdout
    groups = dict(re.findall(r"^\n(\w[\w ]*):\n((?:  --.*\n)+)", text, re.M))
    grouped = re.findall(r"^  (--[\w-]+)", "".join(groups.values()), re.M)
    assert grouped == re.findall(r"^  (--[\w-]+)", text, re.M)
    assert len(set(grouped)) == len(grouped) > 1
    assert max(lines.count("\n") for lines in groups.values()) <= MOST_UNDER_A_HEADING
    page = (BUILD / "manymin.1").read_text().split(f".SS {command}\n")[1].split("\n.fi")[0]
    assert set(groups) <= set(re.findall(r"^(.*):$", page, re.M))
