"""Folders whose every figure can be worked by hand, and a reader for their pages."""

from html.parser import HTMLParser

import numpy as np

import ensemble
import model
from ensemble.assimilation.member import run_member
from ensemble.assimilation.observations.sets import ObservationSet
from ensemble.assimilation.plan import EnsemblePlan
from ensemble.assimilation.tables import schemas
from ensemble.experiment import load_experiment
from ensemble.experiment.work import Recipe
from ensemble.store import Store
from model.cost import Observed

BINS = 20
ODD = "<script>alert(1)</script> $\\frac$ & 'ā 太陽'"


def spikes(*bins):
    return np.isin(np.arange(BINS), bins) * 10.0


class Clock(model.Lattice):
    """Whatever its state, it releases energy in steps 2 and 18."""

    kind: str = "clock"

    def advance(self, state, driver, steps):
        return model.Run(state + np.eye(self.size), driver, steps, np.array([2, 18]), np.array([10.0, 10.0]))

    def unstable(self, state):
        return np.zeros(state.shape, bool)

    @property
    def scales(self):
        return model.Scales(steps=BINS, bin_width=1, thresholds=(5.0,), c_class=0.4)


class Copy(model.Method):
    """It copies the observed series, but for the last `skip` events, and adds `extra` events at its start."""

    name: str = "copy"
    skip: int = 0
    extra: bool = False

    def assimilate(self, problem):
        events = np.flatnonzero(problem.observed.energies > 0)
        binned = spikes(*events[: max(len(events) - self.skip, 0)], *[0, 4, 16, 19] * self.extra)
        initial = problem.initial.copy()
        initial[2, 3] += 0.5
        free = problem.observed.cost(problem.run(problem.initial).binned(1))
        costs = (free, problem.observed.cost(binned))
        return model.Analysis(initial, (problem.driver,), initial, binned, costs, 1, model.Stop.STALLED)


def fill(folder, experiment, observed, *, failures=(), total=None):
    """Run one member for each observed series in this process, as `ensemble.run` does on a cluster."""
    plan = EnsemblePlan.of(load_experiment(experiment))
    tables, derived = schemas(plan.experiment)
    layout = {"identity": plan.identity(), "details": plan.details(), "tables": tables, "derived": derived}
    with Store(folder, kind="ensemble", **layout) as store:
        store.update({"total_units": total or len(observed) * len(plan.settings) + len(failures)})
        for number, setting in enumerate(plan.settings):
            for index, series in enumerate(observed):
                state = np.zeros((setting.lattice.size,) * 2)
                given = ObservationSet(index, Observed(series, np.zeros(BINS), 1), None, state)
                store.add(f"{number}, {index}", run_member(Recipe.of(plan.experiment, setting), given, 0))
        for unit, traceback in failures:
            store.fail(unit, traceback)
    return ensemble.open_results(folder)


def clock(methods, count=5, **more):
    sections = {"model": Clock(size=8), "observations": {"count": count}, "drivers": {"count": 1}}
    return sections | {"methods": methods, "scoring": {"match_window": 0}} | more


class Read(HTMLParser):
    """A page's text, tags, table rows and blocks of code."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.rows, self.code, self._inside = "", [], [], [], None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th", "pre"):
            self._inside = self.code if tag == "pre" else self.rows[-1]
            self._inside.append("")

    def handle_endtag(self, tag):
        if tag in ("td", "th", "pre"):
            self._inside = None

    def handle_data(self, data):
        self.text += data
        if self._inside is not None:
            self._inside[-1] += data

    def agrees_with(self, printed):
        """Whether each row of each table that a command printed is a row of the page."""
        rows = [[cell.strip() for cell in line.split("|")] for line in printed.splitlines() if "|" in line]
        rows = [row for row in rows if set("".join(row)) != {"-"}]
        assert rows
        return [row for row in rows if row not in self.rows] == []
