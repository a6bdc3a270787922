"""Replays against a plain model of the window."""

import gzip
import random
import subprocess
import sys
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest

import cuttree
from oracles import assert_cut_tree, max_flow, merged, quick_and_slow

EXAMPLE = Path(__file__).parents[2] / "examples" / "sliding_window.py"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "events.txt").write_bytes(text.encode())
        return tmp_path / "events.txt"

    return write


@pytest.mark.parametrize("window", [None, 1, 12, "30.5"])
@pytest.mark.parametrize("size", [{"batch": 7}, {"span": 9}, {"span": "2.5"}], ids=str)
def test_the_graph_is_the_window_after_each_batch(db, file, size, window):
    chance = random.Random(f"{size}{window}")
    label, tick = chance.choice([int, "v{}".format]), chance.choice([1, Decimal("0.5")])
    weights = [0, 1, 1, 2, Decimal("0.25")]
    events = [
        (
            label(chance.randrange(7)),
            label(chance.randrange(7)),
            chance.randrange(-9, 70) * tick,
            chance.choice(weights),
        )
        for _ in range(80)
    ]
    path = file("".join(f"{u} {v} {time} {weight}\n" for u, v, time, weight in events))
    events.sort(key=lambda event: event[2])
    fed = expired = 0
    for revision, step in enumerate(db.replay("g", path, window=window, **size), 2):
        if "span" in size:
            spans = [(event[2] - events[0][2]) // Decimal(size["span"]) for event in events]
            assert step.events == spans.count(spans[fed])
        else:
            assert step.events == min(7, 80 - fed)
        fed, expired = fed + step.events, expired + step.expired
        live = [(u, v, w) for u, v, time, w in events[:fed] if window is None or time > step.time - Decimal(window)]
        model = {edge: weight for edge, weight in merged(live).items() if weight}
        assert (step.time, step.result.revision, step.done) == (events[fed - 1][2], revision, fed / 80)
        assert (expired, db.graph("g").info().edges) == (fed - len(live), len(model))
        assert_cut_tree(db.graph("g").tree_edges(), model, {end for event in events[:fed] for end in event[:2]})
    assert fed == 80


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1 2 1700000001 5\n2 3 1700003601\n1 2 1700007201 2\n", {}),
        ("% sym positive\n1 2 5 1700000001\n2 3 1 1700003601\n1 2 2 1700007201\n", {}),
        ("\ufeffTime;Source;Target;Weight\r\n0;1;2;5,0\r\n3600;2;3;1\r\n7200;1;2;2\r\n", {}),
        ("u,v,weight,when\n1,2,5,2024-05-17\n2,3,1,2024-05-17 01:00\n1,2,2,2024-05-17T04:00:00+02:00\n", {}),
        ("from,to,step,bytes\n1,2,7200,2\n2,3,3600,1\n1,2,0,5\n", {"time": "step", "weight": "bytes"}),
        ("0 1 2 5\n3600 2 3 1\n7200 1 2 2\n", {"time": 1}),
    ],
)
def test_files_as_people_save_them(db, file, text, options):
    steps = db.replay("g", file(text), span=timedelta(hours=1), window="2h", **options)
    assert [(step.expired, db.graph("g").min_cut_value(1, 2)) for step in steps] == [(0, 5), (0, 5), (1, 2)]


def test_text_labels_that_come_late(db, file):
    path = file("1 2 0\n2 3 1\n3 x 2\n")
    assert len(list(db.replay("g", path, batch=1))) == 3
    assert db.graph("g").min_cut_value(1, "x") == 1
    numbered = db.create("numbered", [(1, 2)])
    with pytest.raises(cuttree.InvalidInput, match="integer labels"):
        list(db.replay("numbered", path, batch=1))
    assert numbered.info().revision == 1


def test_only_what_the_events_added_expires(db, file):
    graph, path = db.create("g", [("a", "b", 10)]), file("b a 0 3\nb c 9 1\n")
    assert [graph.min_cut_value("a", "b") for _ in db.replay("g", path, batch=1, window=5)] == [13, 10]
    assert [graph.min_cut_value("a", "b") for _ in db.replay("g", path, batch=1, replace=True)] == [3, 3]
    assert list(db.replay("empty", file("# nothing\n"))) == [] and db.graph("empty").info().vertices == 0


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a b 1\nb c\nc d 3\n", {}, "Line 2 .* lacks a time"),
        ("a b\nb c\n", {}, "lacks a time"),
        ("a b 1\nb c 2\nc d soon\n", {}, "Line 3 .* 'soon'"),
        ("a b 2024-13-01\n", {}, "has the time"),
        ("a b 1 1\nb c 2 -1\n", {}, "line 2 .* negative"),
        ("source,target,step\na,b,1\n", {}, "which holds the time"),
        ("source,target,time\na,b,1\n", {"time": "day"}, "none is 'day'"),
        ("source,target,time\na,b,1\n", {"weight": "time"}, "both the time and the weight"),
        ("a b 1\n", {"batch": 1, "span": 1}, "choose one"),
        ("a b 1\n", {"batch": 0}, "from 1 up"),
        ("a b 1\n", {"window": 0}, "above 0"),
        ("a b 1\n", {"window": "-1d"}, "negative"),
        ("a b 1\n", {"span": "2 months"}, "s, m, h, d or w"),
        ("a b 1700000000123\n", {"window": "1d"}, "too large to be seconds"),
    ],
)
def test_mistakes_come_before_any_change(db, file, text, options, words):
    with pytest.raises(cuttree.InvalidInput, match=words):
        db.replay("g", file(text), **options)
    assert db.graphs() == []


@pytest.mark.parametrize("data", quick_and_slow(["generated", "CollegeMsg"]))
def test_the_example(request, tmp_path, data):
    if data == "generated":
        chance, path = random.Random(0), tmp_path / "events.txt.gz"
        rows = [f"{chance.randrange(30)} {chance.randrange(30)} {1_082_000_001 + 2000 * at}\n" for at in range(1500)]
        path.write_bytes(gzip.compress("".join(rows).encode()))
    else:
        path = request.getfixturevalue("shared") / "data" / "events" / "CollegeMsg.txt.gz"
    done = subprocess.run([sys.executable, EXAMPLE, path, "1", "8"], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr

    events = [tuple(map(int, line.split())) for line in gzip.decompress(path.read_bytes()).splitlines()]
    events.sort(key=lambda event: event[2])
    ends = {(time - events[0][2]) // 86_400: at + 1 for at, (_, _, time) in enumerate(events)}
    expected, value = [], None
    for revision, fed in enumerate(ends.values(), 2):
        if value is not None or {1, 8} <= {end for event in events[:fed] for end in event[:2]}:
            oldest = events[fed - 1][2] - 7 * 86_400
            old, (value, _) = value, max_flow(merged((u, v, 1) for u, v, time in events[:fed] if time > oldest), 1, 8)
            expected += [[str(revision), str(value)]] * (value != old)
    assert len(expected) > 10
    assert [line.split()[1::2] for line in done.stdout.splitlines()[1:]] == expected
