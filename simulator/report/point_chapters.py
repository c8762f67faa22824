"""The figures of one sweep point: over time, distributions and beams."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from simulator.report.figures.distributions import plot_histogram, plot_margins, plot_outage_lengths
from simulator.report.figures.geometry import CUTS, plot_beams, plot_map
from simulator.report.figures.panels import draw_panels, draw_power_panels, panel_labels
from simulator.report.figures.patterns import is_spatial
from simulator.report.figures.thinning import ThinnedReplication, scene
from simulator.report.figures.timelines import plot_csi_error
from simulator.report.pictures import Chapter, Lead, Picture, at_values
from simulator.report.replications import Shown, shown_replications
from simulator.report.text.display import leading_rate
from simulator.report.text.effects import POWER
from simulator.report.text.notes import has_radius
from simulator.results import Results, keeps_log
from simulator.stats.metrics import MISS_RATES

MAX_RECEIVERS = 4  # this many SUs, and this many PUs, get their own figures
_MAX_LEADING_BEAMS = 3
_LEVELS = {"su": ("sinr", "SINR of {}"), "pu": ("interference", "Interference at {}")}
_MARGINS = {"su": "Outage if every target", "pu": "Violations if every limit"}
_OVER_TIME = (
    "Where samples are too dense to draw, a line follows the worst and its shade reaches to the best. The thin line is "
    "the target or the limit. Black marks below are misses, and grey marks silence."
)
_MORE = f" crbeam report --figures draws up to {MAX_RECEIVERS} receivers of each kind."
_PANEL_CUTS = (
    "Each cut of a beam passes through the SU, at the solid line. It includes the element's gain, but no calibration "
    "error, which would fill its nulls. Dashed lines are the PUs' angles. A PU is seldom in the cut, so a square shows "
    "the gain in its own direction, or rests on the axis if that is lower."
)


class PointChapters:
    """Distributions pool the replications. The other figures show the typical one, and a few also the worst."""

    def __init__(self, results: Results, point: dict[str, Any], prefix: str, findings: list[str]) -> None:
        """`findings` has the metrics in the order of their effects."""
        self.results, self.point, self.prefix, self.findings = results, point, prefix, findings
        self.rows = results.summary[results.summary["point"] == point["id"]]
        self.at = at_values(point["values"])
        self.names = {kind: [name for name, own in point["receivers"].items() if own == kind] for kind in _LEVELS}
        self.shown = shown_replications(results, point["id"]) if keeps_log(results, "epochs") else []
        self.has_samples = bool(self.shown) and keeps_log(results, "links")

    def __iter__(self) -> Iterator[Chapter]:
        yield Chapter(f"Over time{self.at}", _OVER_TIME, list(self._over_time()))
        if self.has_samples:
            yield Chapter(f"Single receivers{self.at}", _OVER_TIME + _MORE, list(self._each_receiver()))
        yield Chapter(f"Distributions{self.at}", "", list(self._distributions()))
        if self.has_samples:
            lines = "Beside a beam, solid lines are the SUs' bearings and dashed lines the PUs'." * self._is_placed
            remark = _PANEL_CUTS if is_spatial(self.point) else lines
            yield Chapter(f"Beam patterns{self.at}", remark + _MORE * (len(self.names["su"]) > 1), list(self._beams()))

    def _view(self, shown: Shown) -> ThinnedReplication:
        return scene(self.results, self.point["id"], shown.replication, needs="epochs")

    @cached_property
    def _is_placed(self) -> bool:
        return bool(np.isfinite(self._view(self.shown[0]).tracks.range("x_m")[1]).any())

    @cached_property
    def _is_at_rest(self) -> bool:
        """Whether only the reports' errors change within a run."""
        if (
            self.point.get("fades")
            or leading_rate(self.results.manifest)
            or np.any(self.rows.get("active_rate", 1) < 1)
        ):
            return False
        tracks = self._view(self.shown[0]).tracks
        return all(np.ptp(np.vstack(tracks.range(axis)[1:]), axis=0).max() == 0 for axis in ("x_m", "y_m"))

    def _numbered(self, name: str, receiver: str) -> str:
        return f"{name}-{list(self.point['receivers']).index(receiver) + 1}"

    def _picture(self, name: str, subject: str, plot: Callable[..., Any], shown: Shown, **options: Any) -> Picture:
        caption = f"{subject}{self.at}{f', in {shown.title}' * bool(shown.title)}."
        panels = len(panel_labels(self.results, self.point["id"])) * (plot in (draw_panels, draw_power_panels))
        draw = partial(plot, point=self.point["id"], replication=shown.replication, **options)
        return Picture(self.prefix + name, caption, draw, panels)

    def _pooled(self, name: str, subject: str, plot: Callable[..., Any], **options: Any) -> Picture:
        caption = f"{subject}{self.at}, over all replications."
        return Picture(self.prefix + name, caption, partial(plot, point=self.point["id"], **options))

    def _over_time(self) -> Iterator[Picture]:
        """The worst SU, the worst PU and the power."""
        for kind in (kind for kind in _LEVELS if self.has_samples and self.names[kind]):
            (name, subject), metric = _LEVELS[kind], MISS_RATES[kind]
            lone = self.names[kind][0] if len(self.names[kind]) == 1 else None
            subject = subject.format(lone or f"the worst {kind.upper()} at each instant")
            lead = Lead.OVER_TIME if self.rows[metric].any() else Lead.IF_ROOM
            for shown in (each for each in self.shown if self._view(each).level_varies(kind, lone)):
                file = (self._numbered(name, lone) if lone else name) + "-worst" * (shown.role == "worst")
                picture = self._picture(file, subject, draw_panels, shown, kind=kind, receiver=lone)
                yield picture._replace(lead=lead, order=self.findings.index(metric))
        leads = self.findings[0] == POWER or not self.has_samples
        for shown in (each for each in self.shown[: 1 + leads] if self._view(each).power_varies()):
            subject = "Power (black marks are infeasible epochs, and grey stale or failed ones)"
            picture = self._picture("power" + "-worst" * (shown.role == "worst"), subject, draw_power_panels, shown)
            yield picture._replace(lead=Lead.OVER_TIME) if leads else picture

    def _each_receiver(self) -> Iterator[Picture]:
        view = self._view(typical := self.shown[0])
        table = self.results.receivers
        table = table[table["point"] == self.point["id"]]
        rates = (table.groupby("receiver")[metric].mean() for metric in MISS_RATES.values())
        troubled = {each.idxmax() for each in rates if each.any()}  # the SU and the PU that miss the most
        if self._is_placed:
            yield self._picture("map", "The map and tracks", plot_map, typical)
        for kind, (name, subject) in _LEVELS.items():
            drawn = [each for place, each in enumerate(self.names[kind]) if place < MAX_RECEIVERS or each in troubled]
            for receiver in drawn if len(drawn) > 1 else ():
                if view.level_varies(kind, receiver):
                    file, text = self._numbered(name, receiver), subject.format(receiver)
                    picture = self._picture(file, text, draw_panels, typical, kind=kind, receiver=receiver)
                    yield picture._replace(is_in_page=receiver in troubled and not self._is_at_rest)
        for receiver in (
            self.names["su"][:1] + self.names["pu"][:1] if has_radius(self.rows, self.results.manifest) else ()
        ):
            row = view.row(receiver)
            labels = [label for label, run in view.runs.items() if (run.links.range("radius", row)[2] > 0).any()]
            if any((view.runs[label].links.range("csi_error", row)[2] > 0).any() for label in labels):
                file, text = self._numbered("csi-error", receiver), f"CSI error of {receiver} against the radius"
                precoder = labels[-1] if len(labels) < len(view.runs) else None
                yield self._picture(file, text, plot_csi_error, typical, receiver=receiver, precoder=precoder)

    def _distributions(self) -> Iterator[Picture]:
        margins = self.results.margins
        for kind in (kind for kind in _MARGINS if kind in set(margins["kind"][margins["point"] == self.point["id"]])):
            subject = f"{_MARGINS[kind]} were moved by a margin"
            picture = self._pooled(f"margins-{kind}", subject, plot_margins, kind=kind)
            lead = None if kind == "pu" and self.point.get("masks") else Lead.IF_ROOM  # a mask's figure is its mirror
            yield picture._replace(lead=lead, order=self.findings.index(MISS_RATES[kind]) - len(self.findings))
        if self.shown and self.rows["outage_rate"].any():
            subject = "Lengths of the SUs' unbroken outages"
            yield self._pooled("outage-lengths", subject, plot_outage_lengths, replication=None)
        targeted = [
            name for name, target in zip(self.names["su"], self.point["limits"], strict=False) if target is not None
        ]
        for kind, names in (("su", targeted), ("pu", self.names["pu"])) if self.has_samples else ():
            if names and (len(self.shown) > 1 or self._view(self.shown[0]).level_varies(kind, names[0])):
                file, subject = self._numbered("histogram", names[0]), _LEVELS[kind][1].format(names[0])
                subject += " while it is served" if kind == "su" else " while on air"
                picture = self._pooled(file, subject, plot_histogram, receiver=names[0], replication=None)
                yield picture._replace(lead=Lead.AT_REST if self._is_at_rest else None, order=1)

    def _beams(self) -> Iterator[Picture]:
        view = self._view(typical := self.shown[0])
        has_beam = np.any([each.beams[1].any(axis=(0, 2)) for each in view.runs.values()], axis=0)
        for place, name in enumerate([view.names[row] for row in np.flatnonzero(has_beam)][:MAX_RECEIVERS]):
            if is_spatial(self.point):
                for cut in CUTS:
                    file, subject = self._numbered(f"beam-{cut}", name), f"The beam for {name}, in {cut}"
                    picture = self._picture(file, subject, plot_beams, typical, receiver=name, cut=cut)
                    yield picture._replace(lead=None if place else Lead.PANEL_BEAM, is_in_page=not place)
            else:
                file, subject = self._numbered("beam", name), f"The beam for {name}"
                picture = self._picture(file, subject, plot_beams, typical, receiver=name)
                leads = place < _MAX_LEADING_BEAMS and not self.prefix and self._is_at_rest
                yield picture._replace(lead=Lead.AT_REST if leads else None, is_in_page=leads or not place)
