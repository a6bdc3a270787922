"""The paper's engines: their times, and their work beside Gusfield's n − 1 flows."""

import argparse
from pathlib import Path
from typing import NamedTuple

import cuttree
import harness
from cuttree_core.engines.paper.context import Context
from cuttree_core.engines.paper.forests import paper_forest
from cuttree_core.engines.paper.graphs import WeightedGraph
from cuttree_core.engines.paper.single_source import guide_tree_mincuts
from cuttree_core.engines.paper.sink_growing import growing_sink_mincuts
from families import Rows, generate
from harness import note, show_ratio, show_time, table

PAGE = harness.PAGE.with_name("paper.md")
ROUTINES = {"pivot": growing_sink_mincuts, "guide-trees": guide_tree_mincuts}


class Work(NamedTuple):
    vertices: int
    depth: int
    reduction: int
    """Vertices plus edges, summed over the max-flows outside the single-source routine."""
    total: int
    gusfield: int


def sparse_network(vertices: int) -> Rows:
    """Random, of degree about 4, with weights up to a million."""
    return generate("regular", "uniform", 2 * vertices)


def timed(engine: str, name: str, source: Rows | Path) -> list[str]:
    """One build, which must agree with the default engine across every edge of both trees."""
    trees = []
    took = harness.seconds(lambda: trees.append(cuttree.build(source, engine=engine, threads=1)))
    default = harness.seconds(lambda: trees.append(cuttree.build(source, threads=1)))
    for one, other in (trees, trees[::-1]):
        edges = one.tree_edges()
        if other.min_cut_values([edge[:2] for edge in edges]).tolist() != [edge[2] for edge in edges]:
            raise SystemExit(f"{engine} and the default engine disagree on {name}.")
    line = [f"`{engine}`, {name}", f"{trees[0].info().vertices:,}", show_time(took), show_time(default)]
    note(*line)
    return line


def times(options: argparse.Namespace) -> list[str]:
    cases = [("pivot", 1400), ("guide-trees", 50), ("guide-trees", 150)]
    lines = [timed("pivot", file.name.split(".")[0], file) for file in options.files]
    lines += [timed(engine, "sparse weighted", sparse_network(size)) for engine, size in cases if size <= options.most]
    return [table(["Engine and graph", "Vertices", "Time", "Default engine"], lines)]


def count_work(engine: str, vertices: int) -> Work:
    graph, context = WeightedGraph.of(vertices, *sparse_network(vertices).T), Context()
    paper_forest(graph, None, ROUTINES[engine], context)
    reduction = context.flow_size - context.steps["SSMC: flow size"]
    return Work(vertices, context.depth, reduction, context.flow_size, (vertices - 1) * graph.size)


def draw(runs: dict[str, list[Work]], file: Path) -> None:
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=(9, 3.6), layout="constrained")
    depth, size = canvas.subplots(1, 2)
    for (engine, works), style in zip(runs.items(), ("o-", "x--"), strict=True):
        depth.plot([work.vertices for work in works], [work.depth for work in works], style, label=engine)
        size.plot([work.vertices for work in works], [work.total for work in works], style, label=engine)
    vertices = [work.vertices for work in runs["pivot"]]
    size.plot(vertices, [work.reduction for work in runs["pivot"]], "s:", label="the reduction alone")
    size.plot(vertices, [work.gusfield for work in runs["pivot"]], "k-", label="Gusfield's n − 1 flows")
    depth.set(xscale="log", xlabel="Vertices", ylabel="Recursion depth of GHTree", ylim=(0, None))
    size.set(xscale="log", yscale="log", xlabel="Vertices", ylabel="Total max-flow size (vertices + edges)")
    for axes in (depth, size):
        axes.legend(frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    canvas.savefig(file, dpi=100)


def work(options: argparse.Namespace) -> list[str]:
    sizes = {"pivot": (25, 50, 100, 200, 400, 800, 1600), "guide-trees": (25, 50, 100)}
    runs = {engine: [count_work(engine, size) for size in sizes[engine] if size <= options.most] for engine in sizes}
    lines = [
        [f"`{engine}`", *(f"{number:,}" for number in run), show_ratio(run.total / run.gusfield)]
        for engine in runs
        for run in runs[engine]
    ]
    header = ["Engine", "Vertices", "Depth", "Flow size, reduction", "Flow size, all", "Gusfield", "All / Gusfield"]
    if options.write:
        draw(runs, options.write.with_name("paper.png"))
    return [table(header, lines), "![Recursion depth and total max-flow size against graph size](paper.png)"]


def main() -> None:
    parts = {part.__name__: part for part in (times, work)}
    parser = harness.make_parser(__doc__, list(parts), PAGE)
    parser.add_argument("--files", nargs="+", type=Path, default=[], metavar="FILE", help="real graphs to time")
    parser.add_argument("--most", type=harness.count, default=1600, help="vertices, if generated (default: 1600)")
    options = parser.parse_args()
    for engine in ("sweep", *ROUTINES):  # loads the kernels
        cuttree.build(sparse_network(24), engine=engine)
    for name in options.parts:
        harness.publish(options.write, name, *parts[name](options))


if __name__ == "__main__":
    main()
