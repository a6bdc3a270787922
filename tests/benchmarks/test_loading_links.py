import importlib
import sys
from pathlib import Path


def test_it_reports_a_ratio_for_each_step(monkeypatch, capsys):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    monkeypatch.setattr(sys, "argv", ["links.py", "--links=300", "--runs=1"])
    importlib.import_module("links").main()
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if line.endswith("× |")]
    assert [row[0] for row in rows] == ["| Read", "| Build", "| Store"]
