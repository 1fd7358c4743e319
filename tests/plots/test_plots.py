import matplotlib.pyplot as plt
import numpy as np
import pytest

import ordinal
from ordinal import Normal, plots, select_best, studies

NAMES = [r"$\notacommand$ for $5", "_hidden", "long " * 40 + "end"]
MEMBERS = [Normal(0, 1), Normal(0.3, 1), Normal(1, 1)]
OF_A_RUN = [plots.allocations, plots.means, plots.stopping, plots.rate_functions]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def few():
    return select_best(
        dict(zip(NAMES, MEMBERS, strict=True)), stop=ordinal.IndifferenceZone(0.2), rng=1
    )


@pytest.fixture(scope="module")
def many():
    members = [Normal(i / 50, 1) for i in range(1000)]
    return select_best(members, stop=ordinal.IndifferenceZone(0.1), budget=12_000, rng=1)


def labels(ax):
    return [text.get_text() for text in (*ax.get_legend().get_texts(), *ax.get_yticklabels())]


@pytest.mark.parametrize("plot", OF_A_RUN)
@pytest.mark.parametrize("size", ["few", "many"])
def test_plots_stay_readable(plot, size, request):
    ax = plot(request.getfixturevalue(size))
    ax.figure.canvas.draw()
    assert len(labels(ax)) < 30
    assert max(map(len, labels(ax))) < 60
    assert ax.get_position().width > 0.4


@pytest.mark.parametrize("plot", OF_A_RUN)
def test_plots_draw_on_the_axes_given(plot, few):
    ax = plt.subplots()[1]
    assert plot(few, ax=ax) is ax
    assert len(plt.get_fignums()) == 1


def test_allocations_show_the_trajectory_and_the_optimum(few):
    optimum = ordinal.optimal_allocation(MEMBERS)
    ax = plots.allocations(few.trajectory, optimum)
    (line,) = (line for line in ax.lines if "_hidden" in line.get_label())
    np.testing.assert_array_equal(line.get_ydata(), few.trajectory.allocations[:, 1])
    assert " _hidden" in labels(ax)
    assert set(optimum.proportions.round(9)) <= {round(x.get_ydata()[0], 9) for x in ax.lines[:-1]}


@pytest.mark.parametrize("maximize", [False, True])
def test_means_show_the_zone_on_the_worse_side_and_keep_an_outlier_away(maximize):
    sign = -1 if maximize else 1
    result = select_best([*MEMBERS, Normal(sign * 1e6, 1)], budget=200, maximize=maximize, rng=1)
    ax = plots.means(result, delta=0.5)
    (zone,) = ax.patches
    assert (zone.get_x(), zone.get_width()) == pytest.approx(
        (result.means[result.best], sign * 0.5)
    )
    assert np.ptp(ax.get_xlim()) < 10


def test_constants_can_be_drawn_but_a_missing_rule_cannot():
    result = select_best([lambda: 1, lambda: 1], budget=30)
    for plot in (plots.allocations, plots.means, plots.rate_functions):
        plot(result).figure.canvas.draw()
    with pytest.raises(ValueError, match="no stopping rule"):
        plots.stopping(result)


@pytest.mark.parametrize(
    ("run", "label"),
    [
        (
            lambda: studies.compare(MEMBERS, {NAMES[0]: ordinal.Equal()}, budget=30, runs=5),
            "30 replications",
        ),
        (lambda: studies.consistency(MEMBERS, [50, 500], runs=3, rng=1), "pair rate, slope"),
        (lambda: studies.error_decay(MEMBERS, runs=500, rng=1), "gaussian"),
    ],
)
def test_each_study_has_a_plot(run, label):
    ax = plots.study(run())
    ax.figure.canvas.draw()
    assert any(label in text.get_text() for text in ax.findobj(plt.Text))
