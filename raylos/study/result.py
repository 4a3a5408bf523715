"""What the main job gives: its curve and fits, and the ways to show and save them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from raylos._checks import FloatArray
from raylos._files import plain, record
from raylos._views import counted
from raylos.geometry.antennas.points import Points
from raylos.geometry.crs import crs_text
from raylos.models.model import Model
from raylos.statistics.comparison import Comparison
from raylos.statistics.curve import LosCurve
from raylos.statistics.elevation import SATELLITE, directions
from raylos.statistics.fit_table import FitTable
from raylos.study.plan import Study
from raylos.study.planning.antennas import nearest_site
from raylos.study.planning.areas import corners_around
from raylos.study.planning.maps import plan_map_for_screen
from raylos.study.planning.settings import LosRule
from raylos.study.report import Report, best_sites_table, blockers_table, heights_table
from raylos.study.scene_source import OpenedScene
from raylos.study.site_table import SiteTable, best_sites
from raylos.tracing.queries import device_in_words
from raylos.tracing.tracer import Tracer
from raylos.visibility.maps import LosMap
from raylos.visibility.verdict import rule_in_words
from raylos.writers.curves import draw_fits, write_curves, write_fits, write_losses
from raylos.writers.folders import ResultFolder
from raylos.writers.maps import write_picture
from raylos.writers.sites import write_sites

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RECORD = "fit.json"
_USUAL_FILES = ("curve.csv", "fits.csv", "curve.png", "map.png")
_SITE_FILES = ("sites.csv", "sites.png")
_BLOCKER_FILES = ("blockers.csv", "blockers.png")
EVERY_FILE = (RECORD, *_USUAL_FILES, "heights.csv", "heights.png", *_SITE_FILES, *_BLOCKER_FILES)

# The map of a curve by elevation shows LOS to a satellite in the south.
_SKY_ELEVATION = 45.0  # degrees
_SOUTH = 270.0  # degrees anticlockwise from x
_SKY_MAP_REACH = 300.0  # metres
_MOST_SITES_MAPPED = 256  # a map of more would be slow to trace, and hidden under their marks


def claim_folder(path: Path, *, heights: int, sites: bool, blockers: bool) -> ResultFolder:
    """Make a run's folder, and check that no file of the user's has the name of one that the run will write.

    Args:
        path: the folder.
        heights: how many heights the receivers stand at.
        sites: whether there is a table of sites.
        blockers: whether the blocked links are divided by kind.

    Returns:
        The folder, ready to be written.
    """
    names = list(_USUAL_FILES)
    if heights > 1:
        names += ["heights.csv", "heights.png"]
    if sites:
        names += _SITE_FILES
    if blockers:
        names += _BLOCKER_FILES
    folder = ResultFolder(path, RECORD)
    folder.claim(names)
    return folder


class Result:
    """The result of ``run``. Printed, it is the command's report, and a notebook shows it with its plot.

    Only ``run`` makes one, so the arguments are of no use to a caller.

    Args:
        tracer: it traced the links.
        study: the antennas and the bins.
        comparison: the curve, with its fits and the published models.
        inputs: every input of the run, as ``fit.json`` records them.
        sites: becomes the attribute of that name.
        blockers: becomes the attribute of that name.

    Attributes:
        curve: the ``LosCurve`` of all receivers, which pools their heights.
        height_curves: a ``LosCurve`` for each height of the receivers, by that height in metres.
        fits: each family's ``Fit`` by its name, the best first. They are fits to ``curve``. It has ``to_pandas()``.
        best: the ``Fit`` with the least error on held-out data.
        tx: ``(T, 3)`` transmitters, in metres.
        rx: ``(R, 3)`` receivers, in metres.
        tracer: the ``Tracer``, which holds the scene.
        sites: with ``sites="all"``, the columns of ``sites.csv`` by name, each ``(T,)``; else None.
        blockers: for each kind of object, the share of each bin's links that it blocks. It is empty unless several
            kinds stand in the scene.

    Examples:
        >>> result = raylos.run("manhattan", blocks=4, sites=8, spacing=5, family="exponential")
        >>> list(result.fits)
        ['exponential']
        >>> sorted(path.name for path in result.save("city"))
        ['curve.csv', 'curve.png', 'fit.json', 'fits.csv', 'map.png']
    """

    def __init__(
        self,
        tracer: Tracer,
        study: Study,
        comparison: Comparison,
        inputs: dict[str, Any],
        sites: SiteTable | None,
        blockers: dict[str, FloatArray],
    ) -> None:
        # Users' pickles hold all these names, the private ones too.
        self.curve: LosCurve = comparison.curve
        self.height_curves: Mapping[float, LosCurve] = comparison.by_height
        self.fits = FitTable(comparison.all_fits)
        self.best = comparison.all_fits[0]
        self.tx = study.tx
        self.rx = study.rx
        self.tracer = tracer
        self.sites = sites
        self.blockers = blockers
        self._study = study
        self._comparison = comparison
        self._inputs = inputs
        self._files: dict[str, Any] = {}  # once it is saved, the record's "files" and "checksum"

    @property
    def height_fits(self) -> dict[float, FitTable]:
        """For each height of the receivers in metres, the fits to its own curve, in the form of ``fits``."""
        if not self._comparison.is_pooled:
            return dict.fromkeys(self.height_curves, self.fits)
        return {height: FitTable(each.fits) for height, each in self._comparison.each_height.items()}

    @property
    def model(self) -> Model:
        """The best model. With receivers at several heights it follows ``h_ut``, as the one in ``fit.json`` does."""
        return self._comparison.model

    def to_dict(self) -> dict[str, Any]:
        """The result as ``fit.json`` holds it.

        Returns:
            Plain values that JSON can hold: every input, the fits, and the errors of the published models.
        """
        scene = self.tracer.scene
        inputs = dict(self._inputs)
        if scene.crs is not None:
            inputs["crs"] = crs_text(scene.crs)
            inputs["tx_lonlat"] = np.stack(scene.to_lonlat(self.tx), axis=-1)
        return plain(record("run", inputs=inputs, **self._comparison.to_dict(), **self._files))

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the files that ``raylos run`` writes.

        Args:
            folder: it is made if need be. The results of an earlier run there are replaced, and other files are left.

        Returns:
            The paths of the files, with ``fit.json`` first.

        Raises:
            InputError: the folder cannot be written, or holds a file of the user's under the name of a result.
        """
        out = claim_folder(
            Path(folder).expanduser(),
            heights=len(self.height_curves),
            sites=bool(self.sites),
            blockers=bool(self.blockers),
        )
        written = write_curves(out.path, self.height_curves)
        written += write_fits(out.path, self._comparison)
        written += draw_fits(out.path, self._comparison, "Traced")
        write_picture(self._map(), out.path / "map.png")
        written.append("map.png")
        if self.sites:
            write_sites(out.path, self.tracer.scene, self.sites, best_sites(self.sites))
            written += _SITE_FILES
        if self.blockers:
            write_losses(out.path, self.curve, self.blockers)
            written += _BLOCKER_FILES

        saved = out.finish(self.to_dict(), written)
        self._files = {"files": saved["files"], "checksum": saved["checksum"]}
        return [out.destination / name for name in (RECORD, *saved["files"])]

    def plot(self, axes: "Axes | None" = None) -> "Axes | Figure":
        """Draw the curve with its fits and the published models.

        Args:
            axes: Matplotlib's axes to draw on. By default a new figure is made.

        Returns:
            The axes that were given, or else the new figure.
        """
        from raylos.plots.curves import plot_comparison

        return self._figure() if axes is None else plot_comparison(axes, self._comparison)

    def _figure(self) -> "Figure":
        from raylos.plots.figure import new_figure

        figure, axes = new_figure()
        self.plot(axes)
        return figure

    def _rule(self) -> LosRule:
        return LosRule(self._inputs["frequency"], self._inputs["clearance"])

    def _map(self) -> LosMap:
        """LOS at the highest receivers, within range of the mapped sites, or from a satellite."""
        study, scene = self._study, self.tracer.scene
        corners = study.region.corners
        sites: FloatArray | Points
        if study.distance == "elevation":
            focus = nearest_site(study.rx, corners.mean(axis=0))
            sites = focus + SATELLITE * directions(_SKY_ELEVATION, np.array(_SOUTH))
            reach = _SKY_MAP_REACH
        else:
            sites = self._mapped_sites()
            focus = np.asarray(sites)
            reach = study.edges[-1] / 2 if scene.interior else study.edges[-1]

        near_the_focus = np.clip(corners, *corners_around(np.atleast_2d(focus), reach))
        if np.ptp(near_the_focus, axis=0).all():
            corners = near_the_focus
        plan = plan_map_for_screen(scene, sites, study.region.within(corners))
        return plan.trace(self.tracer, "los", max(study.heights), self._rule())

    def _mapped_sites(self) -> FloatArray | Points:
        """Every site; but the best one if they are ranked, and the most central one if they are too many."""
        tx = self._study.tx
        if self.sites:
            return tx[best_sites(self.sites)[0]]
        named = self._study.named_tx
        if len(tx) > _MOST_SITES_MAPPED:
            central = nearest_site(tx, self._study.region.corners.mean(axis=0))
            return central if named is None else named[(tx == central).all(axis=1)]  # with every sector of that mast
        return tx if named is None else named

    def _report(self) -> Report:
        facts = {"Scene": OpenedScene(self.tracer.scene, self._inputs["scene"]).summary()}
        facts |= {name.capitalize(): words for name, words in self._study.choices.items()}
        rule = self._rule()
        facts["LOS rule"] = f"{rule_in_words(rule.frequency, rule.clearance)}, on {device_in_words(self.tracer)}"
        if self.tracer.k_factor:
            facts["Earth"] = f"curved, with k = {self.tracer.k_factor:.4g}"

        tables = []
        if self._comparison.each_height:
            tables.append(heights_table(self._comparison))
        if self.blockers:
            tables.append(blockers_table(self.curve, self._study.edges, self.blockers))
        if self.sites:
            tables.append(best_sites_table(self.sites))
        return Report(facts, self._comparison, tables)

    def _repr_html_(self) -> str:
        from raylos.plots.curves import plot_height_fits
        from raylos.plots.figure import new_figure, png_bytes

        figures = [self._figure()]
        if self._comparison.is_pooled:
            figure, axes = new_figure()
            plot_height_fits(axes, self._comparison)
            figures.append(figure)
        return self._report().html([png_bytes(figure) for figure in figures])

    def __str__(self) -> str:
        return self._report().text()

    def __repr__(self) -> str:
        sites, receivers = counted(len(self.tx), "site"), counted(len(self.rx), "receiver")
        return f"<Result of {sites} and {receivers}; the best is {self.best!r}>"
