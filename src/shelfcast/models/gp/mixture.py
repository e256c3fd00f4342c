"""A few kernels that between them suit a set of series, and the forecast averaged over them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from shelfcast.calendar import Period
from shelfcast.models.features.running import PACES, chunks
from shelfcast.models.gp.kernel import Filter, Kernel, Recent
from shelfcast.util.arrays import seeded_subset

_SAMPLE_SERIES = 250
# A finer search fits the past more closely, and forecasts no better.
_TRIED_KERNELS = 144
_KEPT_KERNELS = 40
_PRIOR_SERIES = 3.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """`shares` is how much of the series each kernel suits, largest first."""

    period: Period
    kernels: list[Kernel]
    shares: np.ndarray

    @classmethod
    def search(cls, series: np.ndarray, period: Period, seed: int) -> "Mixture":
        kernels, fits = _tried(series, period, seed)
        kept = np.argsort(-_shares(fits), kind="stable")[:_KEPT_KERNELS]
        return cls(period, [kernels[at] for at in kept], _shares(fits[:, kept]))

    def forecast(self, series: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """Means and variances by step. Each series weighs the kernels by their posterior."""
        periods = series.shape[1]
        filters = [Filter(kernel, self.period, periods, horizon) for kernel in self.kernels]
        recency = (0.5 ** (np.arange(periods) / PACES[self.period].long)).astype(np.float32)
        mean, variance = np.empty((2, len(series), horizon))
        for rows in chunks(len(series), periods, horizon):
            recent = Recent.of(series[rows])
            evidence = np.maximum(recent.seen[:, 1:] @ recency[1:], 1.0)
            fits, means, variances = [], [], []
            for each in filters:
                errors = each.whitened(recent.departures, recent.seen)
                departures, spread = each.ahead(errors, recent.age)
                fits.append(each.log_likelihood(errors, recent.age))
                means.append(departures)
                variances.append(spread * (errors**2 @ recency / evidence)[:, None])
            weights = softmax(np.array(fits).T + np.log(self.shares), axis=1)
            mean[rows] = recent.mean[:, None] + np.einsum("ik,kih->ih", weights, means)
            variance[rows] = np.einsum("ik,kih->ih", weights, variances)
        return mean, variance


def commonest(series: np.ndarray, period: Period, seed: int) -> Filter:
    """The one kernel that suits all the series best."""
    kernels, fits = _tried(series, period, seed)
    return Filter(kernels[fits.sum(axis=0).argmax()], period, series.shape[1])


def _tried(series: np.ndarray, period: Period, seed: int) -> tuple[list[Kernel], np.ndarray]:
    """A Latin hypercube of kernels, and log likelihoods as sampled series x kernels."""
    slices = np.random.default_rng(seed).random((_TRIED_KERNELS, len(Kernel._fields))).argsort(0)
    kernels = [Kernel.at(point) for point in (slices + 0.5) / _TRIED_KERNELS]
    # Every kernel suits a series that never changes.
    varies = np.flatnonzero(np.fmax.reduce(series, axis=1) > np.fmin.reduce(series, axis=1))
    sample = Recent.of(series[varies[seeded_subset(len(varies), _SAMPLE_SERIES, seed)]])
    fits = np.empty((len(sample.age), len(kernels)))
    for column, kernel in zip(fits.T, kernels, strict=True):
        each = Filter(kernel, period, series.shape[1])
        column[:] = each.log_likelihood(each.whitened(sample.departures, sample.seen), sample.age)
    return kernels, fits


def _shares(log_likelihoods: np.ndarray) -> np.ndarray:
    """The mixing weights, by expectation-maximisation from equal ones."""
    series, kernels = log_likelihoods.shape
    shares = np.full(kernels, 1 / kernels)
    likelihoods = softmax(log_likelihoods, axis=1)
    for _ in range(10):
        claims = shares * (likelihoods / (likelihoods @ shares)[:, None]).sum(axis=0)
        shares = (claims + _PRIOR_SERIES / kernels) / (series + _PRIOR_SERIES)
    return shares
