"""The soak and the sizing run, and the soak's checker can fail."""

import importlib
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).resolve().parents[2] / "benchmarks"
PATH = [(vertex, vertex + 1, vertex + 1) for vertex in range(15)]
SECOND = [(0, 1, 4), *PATH[1:]]
REST = list(range(2, 16))


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module


@pytest.fixture
def check(load):
    """Checks replies against a path whose first edge goes from 1 to 4 at revision 2."""
    model = load("soak_model")

    def check(*replies, revisions=(2,)):
        commits = [model.Commit(1, {"add": PATH}), *(model.Commit(made, {"add": [(0, 1, 3)]}) for made in revisions)]
        return " ".join(model.violations(commits, [model.Reply(*reply) for reply in replies]))

    return check


@pytest.mark.parametrize(
    ("kind", "question", "right", "wrong"),
    [
        ("values", [(0, 1), (0, 9), (9, 7)], [4, 2, 8], [4, 2, 9]),
        ("cut", (0, 2, True), (2, [0, 1], REST, [(1, 2, 2)]), (2, [0], [1, *REST], [(1, 2, 2)])),
        ("cut", (0, 1, False), (4, [0], [1, *REST], [(0, 1, 4)]), (4, [0], [1, *REST], [])),
        ("components", 3, [REST, [0, 1]], [REST, [0], [1]]),
        ("tree", None, SECOND, [(0, 1, 4), (1, 3, 2), *PATH[2:]]),
        ("tree", None, SECOND, SECOND[:-1]),
        ("edges", None, SECOND, PATH),
    ],
)
def test_the_checker_fails_on_a_wrong_reply(check, kind, question, right, wrong):
    assert check((2, 1, kind, question, right)) == ""
    assert "is wrong" in check((2, 1, kind, question, wrong))
    assert "is wrong" in check((1, 1, kind, question, right))


def test_the_checker_fails_on_a_lost_or_doubled_batch_and_a_stale_reply(check):
    assert "revision 2 was acknowledged 2 times" in check(revisions=(2, 2))
    assert "revision 2 was acknowledged 0 times" in check(revisions=(3,))
    assert "no batch made" in check((3, 1, "values", [(0, 1)], [7]))
    assert "went back" in check((1, 2, "values", [(0, 1)], [1]))


@pytest.mark.parametrize("leaking", ["mebibytes", "threads", "descriptors"])
def test_the_checker_fails_on_a_leak_but_not_on_warming_up(load, leaking):
    soak = load("soak")
    usages = [soak.Usage(100, 30, 40)._replace(**{leaking: 100 + second / 10}) for second in range(360)]
    assert [leaking in leak for leak in soak.Life(360, usages).leaks()] == [True]
    assert not list(soak.Life(360, usages[:90] + usages[90:91] * 270).leaks())


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_short_soak(tmp_path):
    page = tmp_path / "page.md"
    page.write_text((BENCHMARKS.parent / "docs" / "performance.md").read_text())
    options = ["--minutes", "0.03", "--clients", "5", "--kills", "1", "--write", page]
    done = subprocess.run(
        [sys.executable, BENCHMARKS / "soak.py", *options], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    assert "5 clients, threads" in page.read_text() and "with 0 violations" in page.read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.slow
def test_sizing(load, tmp_path):
    rows = load("families").generate("grid", "uniform", 2000)
    _, _, (for_queries, for_batches, *_, file) = load("sizing").weigh(rows, tmp_path / "sized.db")
    assert 8 * len(rows) < for_queries < for_batches and file > 8 * len(rows)
