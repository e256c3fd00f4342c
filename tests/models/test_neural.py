import multiprocessing
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats

from shelfcast.errors import InputError, ShelfcastError
from shelfcast.model import LEVELS, Context
from shelfcast.models.neural.cnn import Cnn
from shelfcast.models.neural.deepar import DeepAr
from shelfcast.models.neural.lstm import Lstm
from shelfcast.models.neural.mlp import Mlp
from shelfcast.models.neural.nnar import Nnar
from shelfcast.models.neural.placement import train
from shelfcast.models.neural.training import TrainingJob
from support import awkward_panel, make_panel, mixed_panel

NETWORKS = [Mlp, Cnn, Lstm, Nnar, DeepAr]
CPU = Context(3, accelerator="cpu")
CENTRAL = [LEVELS.index(level) for level in (0.05, 0.25, 0.5, 0.75, 0.95)]


def forecast(kind, panel, **params):
    model = kind(context=CPU, **{"max_steps": 60, "batch_size": 64, **params})
    return model.fit(panel).predict(panel, 3)


class Constant(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.value = torch.nn.Parameter(torch.zeros(1))

    def loss(self, batch):
        return (self.value - batch["target"]).square().mean()


@pytest.mark.parametrize("kind", NETWORKS)
def test_when_promotions_and_stock_outs_occur_then_one_lifts_and_the_other_does_not_drag(kind):
    rng = np.random.default_rng(0)
    promotion = 1.0 * (rng.random((20, 53)) < 0.15)
    promotion[:, 48:] = [1, 1, 0, 1, 0]
    values = np.where(rng.random((20, 50)) < 0.2, np.nan, rng.poisson(40 * 3 ** promotion[:, :50]))
    values[:8, -6:] = np.nan

    mean = forecast(kind, make_panel(values, known={"promotion": promotion})).mean

    for items in (mean[:8], mean[8:]):
        np.testing.assert_allclose(items.mean(axis=0), [40, 120, 40], rtol=0.1)


@pytest.mark.parametrize(
    ("kind", "law"),
    [
        (DeepAr, stats.nbinom(4, 0.1)),
        (DeepAr, stats.norm(80, 9)),
        (Mlp, stats.nbinom(4, 0.1)),
        (Mlp, stats.nbinom(0.2, 0.05)),
    ],
)
def test_when_demand_has_a_known_distribution_then_its_quantiles_are_recovered(kind, law):
    panel = make_panel(law.rvs((100, 50), random_state=0))

    found = forecast(kind, panel, max_steps=150, batch_size=96 if kind is DeepAr else 512)

    expected = law.ppf(np.array(LEVELS)[CENTRAL])
    quantiles = found.quantiles.mean(axis=(0, 1))[CENTRAL]
    np.testing.assert_allclose(quantiles, expected, rtol=0.03, atol=0.2 * law.std())
    assert found.mean.mean() == pytest.approx(law.mean(), abs=0.1 * law.std())


def test_when_demand_follows_a_logistic_map_then_nnar_continues_it():
    state = [np.random.default_rng(0).uniform(0.2, 0.8, 40)]
    for _ in range(82):
        state.append(3.7 * state[-1] * (1 - state[-1]))
    values = 100 * np.array(state).T

    found = forecast(Nnar, make_panel(values[:, :80]), lags=2, max_steps=400, batch_size=256)

    assert np.std(found.mean[:, :2] - values[:, 80:82]) < 0.5 * values.std()


@pytest.mark.parametrize("kind", NETWORKS)
def test_when_a_network_is_loaded_elsewhere_then_it_forecasts_the_same(
    kind, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    panel, model = awkward_panel(), kind(context=CPU, max_steps=12, max_rows=1000)
    fitted = model.fit(panel)
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")
    fitted.save(tmp_path)

    loaded = replace(model, context=replace(CPU, accelerator="gpu", devices=8)).load(
        tmp_path, panel
    )

    first, second = fitted.predict(panel, 5), loaded.predict(panel, 5)
    assert np.isfinite(first.mean).all()
    np.testing.assert_array_equal(second.mean, first.mean)
    np.testing.assert_array_equal(second.quantiles, first.quantiles)
    assert set(loaded.curves) == {"train_loss", "validation_loss"}


def test_when_the_seed_is_the_same_then_so_is_the_network():
    panel, state = mixed_panel(8, 40), torch.get_rng_state()

    first, second = (forecast(Mlp, panel, max_steps=12) for _ in range(2))

    np.testing.assert_array_equal(first.quantiles, second.quantiles)
    assert (np.diff(first.quantiles) >= 0).all()
    assert torch.equal(torch.get_rng_state(), state)


def test_when_the_latest_periods_get_worse_then_training_resumes_from_the_best_checkpoint():
    period = np.arange(100)
    data = {"target": np.where(period < 89, 10.0, 0.0)}

    curves = train(TrainingJob(Constant(), data, period, 220, 100, 0.05, 0.0, CPU))

    early, cooling = curves["train_loss"][:3], curves["train_loss"][3:]
    assert len(curves["validation_loss"]) == 3
    assert np.argmin(curves["validation_loss"]) == 0
    assert cooling[0] > early[2]


@pytest.mark.parametrize("precision", ["64-true", "bf16-mixed"])
@pytest.mark.parametrize("kind", [Mlp, DeepAr])
def test_when_the_precision_changes_then_the_forecast_is_much_the_same(kind, precision):
    panel = make_panel(np.random.default_rng(0).poisson(30, (10, 40)))
    model = kind(context=replace(CPU, precision=precision), max_steps=24, batch_size=32, width=8)

    assert model.fit(panel).predict(panel, 2).mean.mean() == pytest.approx(30, rel=0.1)


def test_when_deepar_is_asked_for_a_quantile_then_that_is_its_point_forecast():
    found = forecast(DeepAr, mixed_panel(8, 40), point=0.75, max_steps=6)

    np.testing.assert_allclose(found.mean, found.quantiles[..., LEVELS.index(0.75)])


def test_when_quantities_have_fractions_then_deepar_refuses_to_count_them():
    with pytest.raises(InputError, match="gaussian"):
        forecast(DeepAr, make_panel([1.5] * 20), likelihood="negative_binomial")


def test_when_more_gpus_are_asked_for_than_exist_then_the_error_says_so():
    with pytest.raises(InputError, match="99 'gpu'"):
        Mlp(context=Context(2, accelerator="gpu", devices=99)).fit(mixed_panel(4, 20))


def test_when_there_is_one_period_then_a_network_says_it_cannot_learn():
    with pytest.raises(ShelfcastError, match="No item has a period"):
        forecast(Mlp, make_panel([3]))


@pytest.mark.services
def test_when_two_processes_train_from_a_pool_worker_then_they_match_one():
    panel = mixed_panel(8, 40)
    model = Mlp(context=CPU, max_steps=24, batch_size=64, dropout=0.0)
    shared = replace(model, context=replace(CPU, devices=2))

    # Its workers are daemons, as Dask's are, and may start no `multiprocessing` children.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        together = pool.apply(shared.fit, (panel,))

    alone = model.fit(panel)
    np.testing.assert_allclose(
        together.predict(panel, 3).quantiles,
        alone.predict(panel, 3).quantiles,
        rtol=1e-3,
        atol=0.01,
    )
    assert together.curves["train_loss"] != alone.curves["train_loss"], "each saw half a batch"


def test_when_the_models_are_imported_then_no_heavy_library_is():
    modules = [kind.__module__ for kind in NETWORKS]
    modules += [f"shelfcast.models.tabular.{name}" for name in ("linear", "nonlinear", "boosting")]
    script = f"import sys, {', '.join(modules)}; print(*sys.modules)"

    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()

    assert not {"torch", "lightning", "xgboost", "sklearn", "glum", "scipy"} & set(loaded)
