import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("default_kernels")

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(script, *arguments):
    command = [sys.executable, EXAMPLES / script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout.splitlines()


def test_single_points_of_failure():
    assert run("single_points_of_failure.py") == [
        "Without Copenhagen–Frankfurt, cut off: Copenhagen, Oslo, Stockholm",
        "Without Dublin–London, cut off: Dublin",
        "Without Paris, cut off: Dublin, Lisbon, London, Madrid",
        "Without Frankfurt, cut off: Copenhagen, Oslo, Stockholm",
        "Without Copenhagen, cut off: Oslo, Stockholm",
        "Without London, cut off: Dublin",
    ]


def test_communities():
    members = [line.partition(": ")[2] for line in run("communities.py")]
    assert members == ["1, 2, 3, 4, 5, 6", "7, 8, 9, 10, 11", "12, 13, 14, 15"]
