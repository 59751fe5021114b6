"""The matplotlib figures show the fit's own numbers."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from test_pages import CASES, INPUTS, OUTPUT, WALK, case, sales, shocked, walk

import autotf
from autotf import Model, Noise

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def _off_screen():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label).get_xydata()


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


@pytest.mark.parametrize("fit", [sales, lambda: case("gaps"), shocked], ids=["levels", "logs", "rivals"])
def test_each_band_of_the_fan_is_the_interval_of_its_level(fit):
    axes = fit().plot("forecast", horizon=5, level=0.9).axes[0]
    assert_allclose(line(axes, "forecast")[1:, 1], fit().forecast(5)["forecast"])
    for band, level in zip(axes.collections, (0.9, 0.8, 0.5), strict=True):
        last, corners = fit().forecast(5, level=level).iloc[-1], band.get_paths()[0].vertices
        assert_allclose(np.unique(corners[corners[:, 0] == last.name, 1]), last[["lower", "upper"]])


def test_outliers_are_marked_where_they_are():
    assert_allclose(line(sales().plot("forecast").axes[1], "one-off outlier"), [[91, sales().y[91]]])


def test_responses():
    impulse, step = sales().plot("responses").axes
    weights, response = sales().weights("lead"), sales().filters["lead"]
    assert_allclose(line(impulse, "free weights")[:, 1], weights["weight"])
    assert_allclose([abs(bar.get_height()) for bar in impulse.patches], 2 * 1.96 * weights["std_error"])
    assert_allclose(line(impulse, "fitted filter")[:10, 1], response.impulse(10))
    assert_allclose(line(step, "change after a lasting rise of 1")[1:11].T, [range(10), response.step(10)])
    assert_allclose(line(step, "long run")[:, 1], response.gain)


def test_the_components_add_up():
    observed, *parts = (axes.lines[0].get_ydata() for axes in sales().plot("components").axes)
    assert len(parts) == 3
    assert_allclose(sum(parts), observed)


def test_an_input_is_drawn_against_its_average_and_a_law_against_its_absence():
    data = autotf.example("seatbelts")
    transfer = {"law": (0, 0, 0), "petrol_price": (0, 0, 0)}
    model = Model(Noise(0, 1, 1, 0, 1, 1, 12), True, transfer=transfer, log_inputs=("petrol_price",))
    fit = autotf.estimate(data["drivers"], data[list(transfer)], model)
    observed, law, petrol, rest = (axes.lines[0].get_ydata() for axes in fit.plot("components").axes)
    assert_allclose(law[[0, -1]], [0, fit.effects().loc["law", "per_cent"]], atol=1e-9)
    assert petrol.min() < 0 < petrol.max() < 10
    assert_allclose((1 + law / 100) * (1 + petrol / 100) * rest, observed)


def test_residuals():
    in_time, correlations, _ = sales().plot("residuals").axes
    resid = sales().resid
    assert_allclose(in_time.lines[0].get_xydata().T, [resid.index, resid / np.sqrt(sales().sigma2)])
    centred = resid.to_numpy() - resid.mean()
    assert correlations.patches[1].get_height() == pytest.approx(centred[2:] @ centred[:-2] / (centred @ centred))


def test_the_figure_is_pyplots_and_settings_are_untouched():
    before = dict(matplotlib.rcParams)
    assert [sales().plot().number] == pyplot.get_fignums()
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize("name", CASES)
def test_awkward_fits_draw_without_a_warning(name):
    figure = case(name).plot()
    figure.draw_without_rendering()
    shown = line(figure.axes[0], "observed")[:, 1]
    assert_allclose(shown, case(name).y.iloc[-len(shown) :])


def test_the_forecast_opens_on_the_last_four_years():
    y = autotf.example("airline").squeeze()
    recent, whole = autotf.estimate(y, None, WALK).plot("forecast").axes
    assert_allclose(line(recent, "observed")[:, 1], y[-48:])
    assert_allclose(line(whole, "observed")[:, 1], y)


def test_names_stay_text():
    drawn = io.StringIO()
    figure = case("names").plot("responses")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(drawn, format="svg")
    assert "$x^$ &lt;img src=x&gt;: step response" in drawn.getvalue()
    assert f"{INPUTS[1]}: step response" in titles(figure)
    assert titles(figure)[-1].endswith("not in the model")
    assert titles(case("names").plot("forecast"))[0].startswith(OUTPUT)


def test_a_regressor_without_a_future_leaves_out_the_fan():
    fit = autotf.estimate(walk(), {"z": walk(seed=1)}, WALK.replace(regressors=("z",)))
    assert "needs the future" in titles(fit.plot("forecast"))[0]
    assert len(line(fit.plot("forecast", horizon=2, inputs={"z": [50, 51]}).axes[0], "forecast")) == 3


def test_mistakes_are_explained_and_leave_no_figure():
    with pytest.raises(autotf.InputError, match="Did you mean 'residuals'"):
        sales().plot("residual")
    with pytest.raises(autotf.InputError, match="no usable inputs"):
        case("gaps").plot("responses")
    assert not pyplot.get_fignums()


def test_a_long_legend_stays_on_the_figure():
    rng = np.random.default_rng(0)
    heat = rng.normal(22, 6, 120)
    y = 100 * np.exp(0.02 * np.maximum(heat - 23, 0) + rng.normal(0, 0.01, 120))
    figure = autotf.identify(y, {"heat": heat}, log=True, shapes={"heat": ("above", 23)}).plot("responses")
    figure.canvas.draw()
    assert max(axes.get_legend().get_window_extent().x1 for axes in figure.axes) <= figure.bbox.x1


def test_of_many_inputs_left_out_only_the_likeliest_are_drawn():
    rng = np.random.default_rng(0)
    inputs = {f"x{k}": rng.normal(size=100) for k in range(12)}
    fit = autotf.identify(50 + 2 * inputs["x3"] + rng.normal(size=100), inputs)
    drawn = {title.split(":")[0] for title in titles(fit.plot("responses"))}
    assert drawn == {*fit.filters, *fit.input_probabilities.drop(list(fit.filters)).nlargest(6).index}
    assert len(fit.effects()) == 12
