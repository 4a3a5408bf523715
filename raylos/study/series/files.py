"""The tables and pictures of a series, written while it is traced."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from raylos._files import inert, write_csv
from raylos._views import printable
from raylos.motion.blockages import Blockages
from raylos.motion.stepping import Stepper
from raylos.study.series.summary import SeriesSummary, SharesByDistance, Timeline
from raylos.writers.series import blockage_columns, growing_table, series_columns, write_animation


def file_names(*, with_shares: bool, animate: bool) -> list[str]:
    """The files that ``trace_into`` writes."""
    names = ["series.csv", "blockages.csv", "links.csv", "timeline.png", "durations.png"]
    if with_shares:
        names += ["shares.csv", "shares.png"]
    if animate:
        names.append("animation.gif")
    return names


def trace_into(
    folder: Path,
    stepper: Stepper,
    names: tuple[list[str], list[str]],
    summary: SeriesSummary,
    animate: bool,
    advance: Callable[[float], None],
) -> None:
    """Trace the series into ``summary``, and write its files.

    ``names`` are those of each link's transmitter and receiver. ``advance`` is given each piece's count of steps.
    """
    with (
        growing_table(folder / "series.csv", "time,link,los,kind,distance") as add_steps,
        growing_table(folder / "blockages.csv", "link,start,duration,kind,cut_start,cut_end") as add_blockages,
    ):
        for piece in stepper:
            add_steps(series_columns(piece))
            add_blockages(blockage_columns(summary.add(piece)))
            advance(len(piece.time))
        add_blockages(blockage_columns(summary.blockages.finish()))

    timeline = summary.timeline()
    _write_links(folder / "links.csv", stepper, names, summary.blockages)
    _draw_timeline(folder / "timeline.png", timeline)
    _draw_durations(folder / "durations.png", summary.blockages)
    if summary.shares:
        _write_shares(folder, summary.shares)
    if animate:
        write_animation(stepper, timeline.links, folder / "animation.gif")


def _write_links(path: Path, stepper: Stepper, names: tuple[list[str], list[str]], blockages: Blockages) -> None:
    """A row for each link: its ends, its samples, those with LOS, and its blockages."""
    tx_names, rx_names = ([inert(printable(name)) for name in of_one_end] for of_one_end in names)
    los_samples, blocked_samples = blockages.samples
    losses_of_los, _ = blockages.changes
    columns = {
        "link": range(stepper.links),
        "tx": tx_names,
        "rx": rx_names,
        "samples": (los_samples + blocked_samples).tolist(),
        "los": los_samples.tolist(),
        "blockages": losses_of_los.tolist(),
    }
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def _draw_timeline(path: Path, timeline: Timeline) -> None:
    from raylos.plots.figure import new_figure, save
    from raylos.plots.series import plot_timeline

    inches_high = 1.6 + 0.11 * len(timeline.links)  # the margins, and a row for each link
    figure, axes = new_figure(size=(9.0, inches_high))
    plot_timeline(axes, timeline.times, timeline.links, timeline.codes)
    save(figure, path, dpi=200)


def _draw_durations(path: Path, blockages: Blockages) -> None:
    from raylos.plots.figure import new_figure, save
    from raylos.plots.series import plot_durations

    durations, share_longer = blockages.survival()
    figure, axes = new_figure()
    plot_durations(axes, durations, share_longer, blockages.statistics()["mean_duration"])
    save(figure, path)


def _write_shares(folder: Path, shares: SharesByDistance) -> None:
    from raylos.plots.figure import new_figure, save
    from raylos.plots.series import plot_shares

    columns = shares.columns()
    cells = [["" if np.isnan(value) else value for value in values.round(5).tolist()] for values in columns.values()]
    write_csv(folder / "shares.csv", list(columns), zip(*cells, strict=True))
    figure, both_axes = new_figure(1, 2, (10.0, 4.0))
    plot_shares(both_axes, columns)
    save(figure, folder / "shares.png")
