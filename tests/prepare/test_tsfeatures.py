import warnings
from decimal import Decimal
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, special
from sktime.datasets import load_airline
from statsmodels.datasets import sunspots
from statsmodels.stats.diagnostic import het_arch
from statsmodels.tsa import stattools
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from shelfcast.prepare.diagnostics import decompose
from shelfcast.prepare.tsfeatures import FEATURES, features
from support import awkward_panel, make_panel, mixed_panel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# As printed in the vignette of R's tsfeatures, and so to the digits printed there.
AIR_PASSENGERS = {
    "x_acf1": "0.9480", "x_acf10": "5.6701", "diff1_acf1": "0.3029", "diff1_acf10": "0.4088",
    "diff2_acf1": "-0.1910", "diff2_acf10": "0.2508", "seas_acf1": "0.7604", "arch_lm": "0.9172",
    "crossing_points": "7", "entropy": "0.2961", "flat_spots": "18", "arch_acf": "0.2296",
    "arch_r2": "0.2106", "alpha": "0.9999", "beta": "0.0001", "lumpiness": "0.01925",
    "nonlinearity": "0.4239", "x_pacf5": "0.9671", "diff1x_pacf5": "0.2122",
    "diff2x_pacf5": "0.2477", "seas_pacf": "-0.1354", "nperiods": "1", "seasonal_period": "12",
    "trend": "0.9910", "spike": "1.46e-8", "linearity": "11.0", "curvature": "1.09",
    "e_acf1": "0.5092", "e_acf10": "0.9304", "seasonal_strength": "0.9407", "peak": "7",
    "trough": "11", "stability": "0.9331", "unitroot_kpss": "2.739", "unitroot_pp": "-6.566",
}  # fmt: skip


def features_of(values, period="month"):
    return features(make_panel(values, period)).iloc[0]


@pytest.fixture(scope="module")
def airline():
    return features_of(load_airline().to_numpy())


@pytest.fixture(scope="module")
def staggered():
    """Weekly items of all demand types, each with its own launch, and their features."""
    values = mixed_panel(12, 130).values.copy()
    values[::3] += 200 + 5 * np.random.default_rng(0).normal(size=(4, 130)).cumsum(axis=1)
    for launch, row in enumerate(values):
        row[: 6 * launch] = np.nan
    table = features(make_panel(values))
    return [(row[~np.isnan(row)], table.iloc[i]) for i, row in enumerate(values)]


@pytest.mark.parametrize("name", AIR_PASSENGERS)
def test_when_given_air_passengers_then_a_feature_is_what_r_prints(airline, name):
    printed = Decimal(AIR_PASSENGERS[name])
    assert Decimal(airline[name]).quantize(printed) == printed


def test_when_there_is_no_season_to_fit_then_the_trend_is_that_of_rs_super_smoother():
    values = sunspots.load_pandas().data["SUNACTIVITY"].to_numpy()[:289]  # R's sunspot.year
    remainder = values - decompose(values[None], season=1)[0][0]
    assert 1 - remainder.var() / values.var() == pytest.approx(0.125, abs=5e-4)
    assert stattools.acf(remainder)[1] == pytest.approx(0.793, abs=5e-4)


def test_when_lengths_are_mixed_then_features_match_one_item_computations(staggered):
    for span, ours in staggered:
        with warnings.catch_warnings(action="ignore"):
            expected = {
                "x_acf10": np.sum(stattools.acf(span, nlags=10)[1:] ** 2),
                "diff2_acf1": stattools.acf(np.diff(span, 2))[1],
                "seas_acf1": stattools.acf(span, nlags=52)[52],
                "seas_pacf": stattools.levinson_durbin(span, 52)[2][52],
                "diff1x_pacf5": np.sum(stattools.pacf(np.diff(span), 5, "ldb")[1:] ** 2),
                "unitroot_kpss": stattools.kpss(span, nlags=int(4 * (len(span) / 100) ** 0.25))[0],
                "arch_lm": het_arch(span - span.mean(), nlags=12)[0] / (len(span) - 12),
                "crossing_points": np.sum(np.diff(span <= np.median(span))),
                "flat_spots": max(len(list(run)) for _, run in groupby(pd.cut(span, 10).codes)),
                "adi": len(span) / np.sum(span > 0),
                "cv2": span[span > 0].var(ddof=1) / span[span > 0].mean() ** 2,
            }
        assert ours[list(expected)].to_dict() == pytest.approx(expected)


def test_when_holt_is_fitted_then_its_parameters_are_those_of_statsmodels(staggered):
    for span, ours in staggered[::3]:
        with warnings.catch_warnings(action="ignore"):
            fit = ETSModel(span, trend="add").fit(disp=False)
        assert (ours["alpha"], ours["beta"]) == pytest.approx((fit.alpha, fit.beta), abs=0.01)


def test_when_holt_winters_is_fitted_then_its_parameters_are_those_of_statsmodels(airline):
    with warnings.catch_warnings(action="ignore"):
        model = ETSModel(
            load_airline().to_numpy(), trend="add", seasonal="add", seasonal_periods=12
        )
        fit = model.fit(disp=False)
    ours = airline[["hw_alpha", "hw_beta", "hw_gamma"]].tolist()
    assert ours == pytest.approx([fit.alpha, fit.beta, fit.gamma], abs=0.02)


def test_when_a_series_follows_holt_winters_then_its_parameters_are_recovered():
    level, slope, cycle, values = 100.0, 0.0, [0.0, 3, 5, 2, -1, -4, -5], []
    for time, shock in enumerate(np.random.default_rng(0).normal(size=700)):
        values.append(level + slope + cycle[time % 7] + shock)
        level, slope = level + slope + 0.4 * shock, slope + 0.05 * shock
        cycle[time % 7] += 0.2 * shock
    ours = features_of(values, "day")[["hw_alpha", "hw_beta", "hw_gamma"]].tolist()
    assert ours == pytest.approx([0.4, 0.05, 0.2], rel=0.3)


def test_when_variance_follows_a_garch_process_then_the_fit_removes_it_as_arch_does():
    rng, values, variance = np.random.default_rng(0), [0.0], 1.0
    for _ in range(599):
        variance = 0.1 + 0.25 * values[-1] ** 2 + 0.65 * variance
        values.append(np.sqrt(variance) * rng.normal())
    ours = features_of(values)
    assert ours["arch_acf"] > 0.3
    # From the standardised residuals of arch 9.0's `arch_model(mean="Zero")`.
    assert (ours["garch_acf"], ours["garch_r2"]) == pytest.approx((0.01419, 0.01425), abs=2e-4)


def test_when_hurst_is_estimated_then_it_maximises_the_full_gaussian_likelihood(staggered, airline):
    def deviance(d, span):
        lags = np.arange(len(span))
        covariance = linalg.toeplitz(special.poch(d, lags) / special.poch(1 - d, lags))
        root = linalg.cholesky(covariance, lower=True)
        white = linalg.solve_triangular(root, np.c_[np.ones(len(span)), span], lower=True)
        squared_error = linalg.lstsq(white[:, :1], white[:, 1])[1]
        return len(span) * np.log(squared_error) + 2 * np.log(root.diagonal()).sum()

    for span, ours in staggered:
        best = optimize.minimize_scalar(deviance, bounds=(0, 0.4999), args=(span,))
        assert ours["hurst"] == pytest.approx(0.5 + best.x, abs=0.003)
    assert airline["hurst"] == pytest.approx(0.9992, abs=0.005)  # R approximates the likelihood


@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_when_an_item_is_alone_or_in_other_units_then_its_features_are_the_same(period):
    panel = awkward_panel(period=period)
    together = features(panel)
    assert tuple(together.columns) == FEATURES
    assert together.loc["discontinued":].notna().all(axis=None)
    for code in ("late_launch", "out_of_stock_now", "item3"):
        alone = panel.take(panel.codes == code)
        ours = features(alone.with_values(alone.values * 1000))
        pd.testing.assert_frame_equal(ours, together.loc[[code]], rtol=1e-6)


def test_when_many_items_share_a_length_then_one_matrix_gives_what_statsmodels_gives_each():
    panel = mixed_panel(30, 40, "month")
    together = features(panel)
    pd.testing.assert_frame_equal(features(panel.take(np.arange(3))), together[:3], rtol=1e-6)


@pytest.mark.parametrize(("period", "cycle"), [("day", 7), ("week", 52), ("month", 12)])
def test_when_items_launch_at_different_times_then_peaks_are_placed_in_the_calendar(period, cycle):
    values = np.tile(10 + np.cos(2 * np.pi * (np.arange(3 * cycle) - 2) / cycle), (2, 1))
    values[1, :4] = np.nan
    assert features(make_panel(values, period))["peak"].tolist() == [3, 3]


@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_when_series_are_degenerate_then_features_are_in_range_or_missing(period):
    time = np.arange(60.0)
    shapes = [time, time % 2, time % 7, time % 12, time == 59, time > 56, 2**time, time * 0 + 0.1]
    rows = [np.where(time < launch, np.nan, shape) for shape in shapes for launch in range(61)]
    table = features(make_panel(rows, period))
    assert not np.isinf(table).any(axis=None)
    shares = table.filter(regex="alpha|beta|gamma|r2|arch_lm|entropy|hurst|trend|strength")
    assert not ((shares < -1e-9) | (shares > 1)).any(axis=None)
    constant = table.iloc[-61]
    assert constant[["x_acf1", "entropy", "alpha", "hurst", "trend", "garch_acf"]].isna().all()
    assert constant[["crossing_points", "flat_spots", "adi"]].tolist() == [0, 60, 1]


def test_when_an_item_has_under_two_cycles_then_only_seasonal_features_are_missing():
    ours = features_of(mixed_panel(1, 80).values, "week")
    seasonal = {"seasonal_strength", "peak", "trough", "hw_alpha", "hw_beta", "hw_gamma"}
    assert set(ours.index[ours.isna()]) == seasonal | {"lumpiness", "stability"}


@pytest.mark.parametrize("shape", [(0, 30), (2, 0), (2, 30)])
def test_when_nothing_was_observed_then_only_the_calendars_features_are_known(shape):
    table = features(make_panel(np.full(shape, np.nan)))
    assert table.shape == (shape[0], len(FEATURES))
    assert table.drop(columns=["nperiods", "seasonal_period"]).isna().all(axis=None)
