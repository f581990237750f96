from io import BytesIO

import numpy as np
import pytest
from matplotlib.dates import num2date

import ensemble
from ensemble import figures
from ensemble.assimilation.skill import summary
from ensemble.assimilation.summary import cautions
from ensemble.figures.selection import Selection
from tests.ensemble.reporting.made import ODD, Clock, Copy, clock, fill, spikes


def marks(axes):
    return {line.get_label(): line.get_xdata().tolist() for line in axes.lines if line.get_label()[0] != "_"}


def test_members_are_ranked_by_their_success_and_one_without_events_is_left_out(worked):
    # Observation sets 1, 5, 4, 0 and 2 have the indices 5/6, 4/5, 3/4, 2/3 and 1/2.
    chosen = Selection.of(worked, {})
    assert [chosen.member(rank)["observation"] for rank in ("best", "median", "worst")] == [1, 4, 2]


def test_a_series_marks_each_outcome_at_its_bin(worked):
    free, analysis = figures.series(worked.folder, "best").axes
    assert marks(free) == {"match": [2.5], "miss": [6.5, 8.5, 10.5, 12.5, 14.5], "false alarm": [18.5]}
    assert marks(analysis) == {"match": [2.5, 6.5, 8.5, 10.5, 12.5], "miss": [14.5], "false alarm": []}
    assert analysis.get_title("right") == "5 matches, 1 miss, 0 false alarms"
    assert free.lines[0].get_ydata()[::2].tolist() == spikes(2, 18).tolist()


def test_skill_is_drawn_where_the_summary_puts_it(worked):
    axes = figures.skill(worked).axes[1]
    assert [line.get_xdata()[0] for line in axes.lines if line.get_marker() != "None"] == [1 / 20, 15 / 20]
    row = ensemble.summary(worked).query("measure == 'observed_matched'").iloc[1]
    assert axes.collections[1].get_segments()[0][:, 0].tolist() == [row["low"], row["high"]]


def test_the_map_of_q_has_a_cell_for_each_member(worked):
    cells = figures.quality(worked).axes[1].images[0].get_array()
    assert cells.mask[:, 0].tolist() == [False, False, False, True, False, False]
    assert cells[2, 0] == 4 / 0.01 - 2 / 2


def test_costs_are_shares_of_the_free_runs(worked):
    # The method is wrong in one bin of each set but one. The free run is wrong in 5, 6, 4, 2, 6 and 7.
    median = figures.costs(worked).axes[0].lines[1].get_ydata()
    assert median == pytest.approx([1, 1 / 6])


def test_the_correction_is_the_change_from_the_free_runs_lattice(worked):
    axes = figures.corrections(worked).axes[0]
    assert np.argwhere(axes.images[0].get_array()).tolist() == [[2, 3]]
    assert axes.get_xlabel() == "largest 0.5"


def test_real_flares_get_dates_and_classes_and_gaps_are_shown(tmp_path):
    flares = tmp_path / "flares.csv"
    flares.write_text("peak,class,region\n2017-09-04 12:30,M1.0,12673\n2017-09-13 12:30,X1.0,12673\n")
    experiment = clock([], observations={"paths": [flares], "regions": [12673]})
    observed = np.where(np.arange(20) == 5, np.nan, spikes(19))
    results = fill(tmp_path / "out", experiment, [observed])
    # 10⁻⁵ W/m² × 10^(log₅ 2.5), as M1 is an energy of 2 here.
    assert "As a GOES class, threshold 5 is M3.7." in cautions(results, summary(results))
    figure = figures.series(results)
    (axes,) = figure.axes
    assert f"{num2date(marks(axes)['miss'][0]):%F %R}" == "2017-09-13 18:00"
    ticks = dict(zip((text.get_text() for text in axes.get_yticklabels()), axes.get_yticks(), strict=True))
    assert ticks == pytest.approx({"C1": 0.4, "M1": 2, "X1": 10, "X10": 50})
    assert "region 12673" in figure.get_suptitle()
    assert "not observed" in [text.get_text() for text in figure.legends[0].texts]


def test_keywords_choose_within_a_sweep(tmp_path):
    methods = [Copy(skip=0), Copy(skip=1)]
    experiment = clock(methods, model=[Clock(size=8), Clock(size=9)], scoring={"thresholds": [5, 20, 30]})
    results = fill(tmp_path, experiment, [spikes(6, 10)])
    figure = figures.series(results, (0, 0), model_size=9, method_skip=1, threshold=5)
    assert [axes.get_title("left") for axes in figure.axes] == ["free run", "copy (skip 1)"]
    assert marks(figure.axes[1])["miss"] == [10.5]
    assert marks(figures.series(results).axes[1])["miss"] == []
    assert figures.final_lattices(results, model_size=9).axes[0].images[0].get_array().shape == (9, 9)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_name_is_never_read_as_mathematics(worked):
    figure = figures.costs(worked, method=ODD)
    figure.savefig(BytesIO(), dpi=20)
    assert r"\$\frac\$" in figure.legends[0].texts[1].get_text()


@pytest.mark.parametrize(
    ("draw", "options", "message"),
    [
        (figures.series, {"member": "typical"}, "best, median, worst or a pair"),
        (figures.series, {"member": (6, 0)}, "does not hold observation 6 under driver 0"),
        (figures.skill, {"threshold": 7}, "has no threshold 7: it has 5.0"),
        (figures.quality, {"size": 8}, "no column 'size'"),
        (figures.reliability, {}, "holds no forecasts"),
        (figures.distributions, {}, "this figure needs simulate or validate"),
        (figures.lattice_gain, {}, "holds ensemble results, and this figure needs hindcast"),
    ],
)
def test_what_a_folder_lacks_is_named(worked, draw, options, message):
    with pytest.raises(ensemble.InputError, match=message):
        draw(worked.folder, **options)


def test_pyplot_does_not_own_the_figures(worked):
    assert figures.costs(worked).canvas.manager is None
