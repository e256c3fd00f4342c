"""Small autoregressions that differ only in their starting weights, trained side by side."""

import torch
from torch import Tensor, nn


class Committee(nn.Module):
    """Each member has one hidden layer and a loss of its own; the forecast is their average."""

    def __init__(self, inputs: int, width: int, members: int) -> None:
        super().__init__()
        self.hidden = nn.Linear(inputs, members * width)
        self.weights = nn.Parameter(torch.randn(members, width) * 0.1 / width**0.5)
        self.biases = nn.Parameter(torch.ones(members))

    def forward(self, lags: Tensor) -> Tensor:
        """Each member's next value, from lags; both are multiples of the item's level."""
        hidden = self.hidden(2 * (lags.sqrt() - 1)).tanh().unflatten(1, self.weights.shape)
        return (hidden * self.weights).sum(dim=2) + self.biases

    def loss(self, batch: dict[str, Tensor]) -> Tensor:
        errors = self(batch["lags"]) - batch["ratio"][:, None]
        return (batch["weight"] * errors.square().mean(dim=1)).mean()
