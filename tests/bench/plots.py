"""A study's findings as PNG files."""

from __future__ import annotations

from pathlib import Path

from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from study import Chart, Findings
from turns import Comparison

PANELS = {"tps": "Transactions a second", "beside_per_second": "Beside them, a second",
          "p99_ms": "p99 latency, ms", "replica_percent": "Reads on replicas, %"}
ROLES = ("front", "primary", "replicas", "memcached", "session", "tm", "archiver", "extractor",
         "controller", "clients", "other")
COLOURS = dict(zip(ROLES, (*colormaps["tab10"].colors[:7], *colormaps["tab10"].colors[8:],
                           "grey", "lightgrey"), strict=True))
PLAIN_NUMBERS = "{x:,.10g}"


def draw_spreads(axes: Axes, comparison: Comparison, figure: str) -> None:
    for row, front in enumerate(comparison.turns):
        if spread := comparison.spread(front, figure):
            axes.barh(row, spread.median, color="steelblue", capsize=2,
                      xerr=[[spread.median - spread.least], [spread.most - spread.median]])


def draw_cpu(axes: Axes, comparison: Comparison) -> None:
    costs = [comparison.cpu_us(front) for front in comparison.turns]
    edges = [0.0] * len(costs)
    for role in (role for role in ROLES if any(cost.get(role) for cost in costs)):
        widths = [cost.get(role, 0) for cost in costs]
        axes.barh(range(len(costs)), widths, left=edges, color=COLOURS[role], label=role)
        edges = [edge + width for edge, width in zip(edges, widths)]
    axes.set_xlim(0, 1.05 * max(edges))
    axes.set_xlabel("CPU for each transaction, µs")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def comparison_figure(comparison: Comparison) -> Figure:
    fronts = list(comparison.turns)
    shown = [name for name in PANELS if any(comparison.spread(front, name) for front in fronts)]
    figure = Figure((6 + 2.6 * len(shown), max(3, 1.4 + 0.3 * len(fronts))), layout="constrained")
    figure.suptitle(f"{comparison.workload}: medians, with the least and the most of "
                    f"{len(comparison.turns[fronts[0]])} rounds")
    panels = figure.subplots(1, len(shown) + 1, sharey=True)
    for axes, name in zip(panels, shown):
        draw_spreads(axes, comparison, name)
        axes.set_xlabel(PANELS[name])
    draw_cpu(panels[-1], comparison)
    for axes in panels:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4))
        axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
    panels[0].set_yticks(range(len(fronts)), fronts)
    panels[0].invert_yaxis()
    return figure


def chart_figure(chart: Chart) -> Figure:
    figure = Figure((9, 4.5), layout="constrained")
    axes = figure.subplots()
    for index, (name, points) in enumerate(chart.lines.items()):
        is_limit = chart.is_logarithmic and index > 0
        axes.plot(*zip(*points), "--" if is_limit else "-", label=name,
                  linewidth=1 if is_limit else 2.5, marker="o" if len(points) < 10 else "",
                  markersize=0 if is_limit else 5)
    for name, at in chart.events.items():
        axes.axvline(at, color="grey", linestyle=":")
        axes.text(at, 0.98, f" {name}", transform=axes.get_xaxis_transform(), va="top")
    if chart.is_logarithmic:
        axes.set(xscale="log", yscale="log")
    else:
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    if len(first := next(iter(chart.lines.values()))) < 10:
        axes.set_xticks([x for x, _ in first])
    axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.set_title(chart.title, wrap=True)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def draw(study: str, findings: Findings, folder: Path) -> None:
    figures = {each.workload: comparison_figure(each) for each in findings.comparisons}
    figures |= {chart.name: chart_figure(chart) for chart in findings.charts}
    for name, figure in figures.items():
        folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(folder / f"{study}-{name.removeprefix(f'{study}-')}.png", dpi=100)
