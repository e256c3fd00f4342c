"""Networks that give the mean and the quantiles of one step, as multiples of its scale."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from shelfcast.model import LEVELS

_MEDIAN = LEVELS.index(0.5)
_TWEEDIE_POWER = 1.2
_MAX_LOG = 7.0
_SOFT_LIMIT = 5.0


class Convolutions(nn.Sequential):
    """Reads a window with filters that see twice as far at each layer."""

    def __init__(self, window: int, channels: int) -> None:
        super().__init__(
            nn.Conv1d(2, channels, 3, padding=1),
            nn.SiLU(),
            nn.Conv1d(channels, channels, 3, stride=2, padding=1),
            nn.SiLU(),
            nn.Conv1d(channels, channels, 3, stride=2, padding=1),
            nn.SiLU(),
            nn.Flatten(),
            nn.Linear(channels * ((window + 3) // 4), channels),
        )
        self.width = channels


class Recurrence(nn.Module):
    """Reads a window in order, and gives the state at its end."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(2, width, batch_first=True)
        self.width = width

    def forward(self, window: Tensor) -> Tensor:
        return self.lstm(window.transpose(1, 2))[0][:, -1]


class DirectNetwork(nn.Module):
    """Two hidden layers on the features, and on what an encoder makes of the recent sales."""

    def __init__(
        self,
        inputs: int,
        width: int,
        dropout: float,
        encoder: Convolutions | Recurrence | None = None,
    ) -> None:
        super().__init__()
        self.encoder = encoder
        self.dropout = nn.Dropout(dropout)
        narrow = max(width // 2, 1)
        self.body = nn.Sequential(
            nn.Linear(inputs + (encoder.width if encoder else 0), width),
            nn.SiLU(),
            nn.Linear(width, narrow),
            nn.SiLU(),
        )
        self.head = nn.Linear(narrow, 2 + len(LEVELS))
        levels = torch.tensor(LEVELS)
        gaps = torch.special.ndtri(levels).diff()
        self.register_buffer("levels", levels, persistent=False)
        self.register_buffer("gaps", gaps, persistent=False)
        # Training starts from the first guess, with a gamma distribution around it.
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The log of the mean, and the quantiles, which never cross but may be below zero."""
        # The line has taken care of extremes. Here they would only invite wild extrapolation.
        inputs = self.dropout(functional.softsign(batch["inputs"] / _SOFT_LIMIT) * _SOFT_LIMIT)
        if self.encoder is not None:
            inputs = torch.cat([inputs, self.encoder(batch["window"])], dim=1)
        outputs = self.head(self.body(inputs)).to(batch["start"].dtype)
        noise = batch["noise"].clamp(max=1.0)[:, None]
        log_mean = (batch["start"][:, None] + outputs[:, :1] * noise.sqrt()).clamp(max=_MAX_LOG)
        spread, centre, gaps = outputs[:, 1:2], outputs[:, 2:3], outputs[:, 3:]
        steps = (self.gaps * (gaps + spread).clamp(max=_MAX_LOG).exp()).cumsum(dim=1)
        steps = functional.pad(steps, (1, 0))
        scores = steps - steps[:, _MEDIAN, None] + centre
        # Wilson and Hilferty's cube turns normal scores into a gamma distribution's quantiles.
        third = (0.65 * batch["noise"][:, None]).clamp(max=3.0) / 3
        return log_mean[:, 0], log_mean.detach().exp() * (1 - third**2 + third * scores) ** 3

    def loss(self, batch: dict[str, Tensor]) -> Tensor:
        log_mean, quantiles = self(batch)
        actual, p = batch["ratio"], _TWEEDIE_POWER
        deviance = (
            actual ** (2 - p) / ((1 - p) * (2 - p))
            - actual * ((1 - p) * log_mean).exp() / (1 - p)
            + ((2 - p) * log_mean).exp() / (2 - p)
        )
        # A quantile below zero will be read as zero, so it costs next to nothing.
        miss = actual[:, None] - functional.leaky_relu(quantiles, 0.1)
        pinball = (miss * (self.levels - (miss < 0).to(miss.dtype))).mean(dim=1)
        return (batch["weight"] * (deviance / batch["noise"].clamp(min=0.1) + 3 * pinball)).mean()
