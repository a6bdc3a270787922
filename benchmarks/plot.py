"""The picture of the build times."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D

from harness import Figure, show_time


def draw(times: Mapping[str, Mapping[str, Figure]], file: Path) -> None:
    """One line for each graph, with one mark for each builder's time."""
    canvas = Canvas(figsize=(9, 1.5 + 0.24 * len(times)), layout="constrained")
    axes = canvas.subplots()
    builders = list(dict.fromkeys(builder for row in times.values() for builder in row))
    legend = []
    for number, builder in enumerate(builders):
        colour, marker = f"C{number}", "osD^vPX*"[number % 8]
        legend.append(Line2D([], [], color=colour, marker=marker, linestyle="", label=builder))
        shift = 0.7 * ((number + 0.5) / len(builders) - 0.5)  # or those with the same cap would hide each other
        for line, row in enumerate(times.values()):
            if time := row.get(builder):
                fill = "none" if time.capped else colour
                axes.plot(time.value, line + shift, color=colour, marker=marker, markerfacecolor=fill, markersize=5.5)
    axes.set(xscale="log", ylim=(len(times) - 0.4, -0.6))
    axes.set_xlabel("Time to build, one thread. A hollow mark is a run stopped at its cap: the true time is longer.")
    axes.xaxis.set_major_formatter(lambda value, _: show_time(float(value)))
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.set_yticks(range(len(times)), list(times))
    axes.grid(axis="x", color="0.85")
    for line in range(0, len(times), 2):
        axes.axhspan(line - 0.5, line + 0.5, color="0.95", linewidth=0, zorder=0)
    axes.spines[["top", "right"]].set_visible(False)
    canvas.legend(handles=legend, loc="outside upper center", ncols=len(legend), frameon=False)
    canvas.savefig(file, dpi=100)
