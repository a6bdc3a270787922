"""The benchmarks of the NetworkX backend and of the paper's engines run on tiny inputs, and write their tables."""

import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def run(script, *arguments):
    command = [sys.executable, ROOT / "benchmarks" / script, "--runs", "1", *arguments]
    return subprocess.check_output(command, text=True, timeout=300)


@pytest.mark.skipif(sys.platform == "win32", reason="the cap is a signal")
@pytest.mark.slow
def test_the_backend_beside_networkx(tmp_path):
    page = Path(shutil.copy(ROOT / "docs" / "performance.md", tmp_path))
    printed = run("backend.py", "--shapes", "grid", "--vertices", "16", "--write", page)
    assert printed.strip() in page.read_text()
    assert "| `gomory_hu_tree` | grid, unit | 16 | 24 |" in printed and "| > " not in printed
    capped = run("backend.py", "--shapes", "grid", "--vertices", "900", "--cap", "0.001")
    assert len(re.findall(r"\| > 1 ms \| > [\d.e-]+× \|", capped)) == 5


@pytest.mark.skipif(not (find_spec("matplotlib") and find_spec("igraph")), reason="it draws, and times igraph")
@pytest.mark.slow
def test_the_papers_engines(tmp_path):
    page, file = Path(shutil.copy(ROOT / "docs" / "paper.md", tmp_path)), tmp_path / "triangle.txt"
    file.write_text("1 2 3\n2 3 1\n1 3 1\n")
    run("paper.py", "--files", file, "--most", "50", "--write", page)
    written = page.read_text()
    assert "| triangle (3) |" in written and "| By degree alone |" in written and "| `guide-trees` | 50 |" in written
    assert "| `pivot` | 25 |" in written and "| `pivot` | 100 |" not in written
    assert (tmp_path / "paper.png").exists()


@pytest.mark.slow
def test_the_origins_of_single_source_values(tmp_path):
    page = Path(shutil.copy(ROOT / "docs" / "paper.md", tmp_path))
    run("guide_trees.py", "--vertices", "12", "--write", page)
    assert re.search(r"\| Deep tree.* \| 12 \| 24 \| \d+ \| 100% \| 0% \| 0% \|", page.read_text())
