"""Multivariate adaptive regression splines (Friedman, 1991), with knots at quantiles."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

_KNOTS = 7
_MIN_SUPPORT = 8
_TOLERANCE = 1e-7


class Hinge(NamedTuple):
    """`max(0, sign * (x[column] - knot))`."""

    column: int
    knot: float
    sign: int


Term = tuple[Hinge, ...]


@dataclass
class Splines:
    """A sum of products of hinges: grown a mirrored pair at a time, then pruned by GCV."""

    max_terms: int
    degree: int
    penalty: float

    def fit(self, x: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> Self:
        root = np.ones(len(y)) if sample_weight is None else np.sqrt(sample_weight)
        terms = self._grow(x, y * root, root)
        basis = _basis(x, terms) * root[:, None]
        kept = self._prune(basis, y * root)
        self.terms = [terms[index] for index in kept]
        self.coefficients = np.linalg.lstsq(basis[:, kept], y * root)[0]
        return self

    def predict(self, x: np.ndarray) -> np.ndarray:
        return _basis(x, self.terms) @ self.coefficients

    def _grow(self, x: np.ndarray, y: np.ndarray, root: np.ndarray) -> list[Term]:
        grid = _Grid(x)
        terms: list[Term] = [()]
        directions = [root / np.linalg.norm(root)]
        residual = y - directions[0] * (directions[0] @ y)
        parents = [_Parent((), root, grid, directions, residual)]
        while len(terms) + 2 <= min(self.max_terms, len(y) // 3):
            gains = np.array([parent.gains() for parent in parents])
            best, column, knot = np.unravel_index(gains.argmax(), gains.shape)
            if gains.max() <= _TOLERANCE * (y @ y):
                break
            parent, count = parents[best], len(terms)
            for sign in (1, -1):
                term = (*parent.term, Hinge(int(column), float(grid.knots[column, knot]), sign))
                values = _basis(x, [term])[:, 0] * root
                spanned = np.array(directions)
                novel = values - (spanned @ values) @ spanned
                if novel @ novel <= _TOLERANCE * (values @ values):
                    continue
                novel /= np.linalg.norm(novel)
                explained = novel @ residual
                residual = residual - explained * novel
                for earlier in parents:
                    earlier.account_for(novel, explained)
                terms.append(term)
                directions.append(novel)
                if len(term) < self.degree:
                    parents.append(_Parent(term, values, grid, directions, residual))
            if len(terms) == count:
                parent.allowed[column, knot] = False
        return terms

    def _prune(self, basis: np.ndarray, y: np.ndarray) -> list[int]:
        """Drop the least useful term until none is left, and return the best set met on the way."""
        gram, moments = basis.T @ basis, basis.T @ y
        kept, scored = list(range(len(gram))), []
        while True:
            inverse = np.linalg.pinv(gram[np.ix_(kept, kept)], hermitian=True)
            coefficients = inverse @ moments[kept]
            error = max(y @ y - coefficients @ moments[kept], _TOLERANCE * (y @ y))
            freedom = 1 - (len(kept) + self.penalty * (len(kept) - 1) / 2) / len(y)
            scored.append((error / freedom**2 if freedom > 0 else np.inf, list(kept)))
            if len(kept) == 1:
                return min(reversed(scored), key=lambda pair: pair[0])[1]
            costs = coefficients[1:] ** 2 / np.maximum(np.diag(inverse)[1:], 1e-300)
            del kept[1 + int(costs.argmin())]


class _Grid:
    """Every candidate hinge, and sums over all of them from one pass through the rows."""

    def __init__(self, x: np.ndarray) -> None:
        from scipy.sparse import csc_array, vstack

        n_rows, n_columns = x.shape
        self.knots = np.quantile(x, np.arange(1, _KNOTS + 1) / (_KNOTS + 1), axis=0).T
        bins = (x[:, :, None] > self.knots).sum(axis=2) + (_KNOTS + 1) * np.arange(n_columns)
        cells = (bins.ravel(), np.arange(n_rows + 1) * n_columns)
        shape = ((_KNOTS + 1) * n_columns, n_rows)
        powers = [csc_array((x.ravel() ** power, *cells), shape=shape) for power in range(3)]
        self._linear, self._square = vstack(powers[:2], format="csc"), powers[2]

    def products(self, vector: np.ndarray) -> np.ndarray:
        """The vector's dot product with each hinge, as signs x columns x knots."""
        count, total = self._sides(self._linear @ vector)
        return (total - self.knots * count) * np.array([1, -1])[:, None, None]

    def squares(self, weight: np.ndarray) -> np.ndarray:
        count, total = self._sides(self._linear @ weight)
        (square,) = self._sides(self._square @ weight)
        return square - 2 * self.knots * total + self.knots**2 * count

    def support(self, mask: np.ndarray) -> np.ndarray:
        return self._sides(self._linear @ mask)[0]

    def _sides(self, binned: np.ndarray) -> np.ndarray:
        """Sums above and below each knot, for each power of x."""
        running = binned.reshape(-1, len(self.knots), _KNOTS + 1).cumsum(axis=2)
        return np.stack([running[..., -1:] - running[..., :-1], running[..., :-1]], axis=1)


class _Parent:
    """A term, and what multiplying it by each pair of hinges would add to the model so far."""

    def __init__(
        self,
        term: Term,
        values: np.ndarray,
        grid: _Grid,
        directions: list[np.ndarray],
        residual: np.ndarray,
    ) -> None:
        self.term, self._values, self._grid = term, values, grid
        self._length = grid.squares(values**2)
        self._novel = self._length.copy()
        self._cross = np.zeros(grid.knots.shape)
        self._fit = grid.products(values * residual)
        for direction in directions:
            self.account_for(direction, 0.0)
        self.allowed = grid.support(1.0 * (values != 0)).min(axis=0) >= _MIN_SUPPORT
        self.allowed[[hinge.column for hinge in term]] = False

    def account_for(self, direction: np.ndarray, explained: float) -> None:
        overlap = self._grid.products(self._values * direction)
        self._novel -= overlap**2
        self._cross -= overlap[0] * overlap[1]
        self._fit -= explained * overlap

    def gains(self) -> np.ndarray:
        """The fall in squared error from each pair: the rising hinge's, then the falling one's."""
        floor = 1e-6 * self._length.sum(axis=0) + 1e-12
        rising = np.where(self._novel[0] > floor, self._novel[0], np.inf)
        falling = self._novel[1] - self._cross**2 / rising
        rest = self._fit[1] - self._fit[0] * self._cross / rising
        gains = self._fit[0] ** 2 / rising + rest**2 / np.where(falling > floor, falling, np.inf)
        return np.where(self.allowed, gains, 0.0)


def _basis(x: np.ndarray, terms: list[Term]) -> np.ndarray:
    basis = np.ones((len(x), len(terms)))
    for index, term in enumerate(terms):
        for column, knot, sign in term:
            basis[:, index] *= np.maximum(sign * (x[:, column] - knot), 0.0)
    return basis
