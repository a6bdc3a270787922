import importlib
import json
import sys
from pathlib import Path


def test_both_ways_agree_on_a_ring(monkeypatch, capsys, tmp_path):
    edges = [{"source": at, "target": (at + 1) % 4, "dist": at + 1.5} for at in range(4)]
    ring = {"multigraph": False, "graph": {"demands": {"0": {"2": 15}}}, "nodes": [], "edges": edges}
    (tmp_path / "ring.json").write_text(json.dumps(ring))
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    monkeypatch.setattr(sys, "argv", ["upgrades.py", str(tmp_path / "ring.json"), "--runs=1"])
    importlib.import_module("upgrades").main()
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if line.endswith("× |")]
    assert [row[1] for row in rows] == ["0.0%"] * 4
