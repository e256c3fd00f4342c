"""The Lightning module that trains any of the networks, and the batches it is fed."""

from collections.abc import Iterator
from typing import Any

import lightning
import torch
from torch import Tensor, nn

Batch = dict[str, Tensor]

_WARM_UP = 20


class Batches:
    """Endless shuffles of some rows, `count` batches at a time. Each process takes its share."""

    def __init__(
        self, data: Batch, rows: Tensor, size: int, count: int, seed: int, share: slice
    ) -> None:
        self.data, self.rows, self.size, self.count, self.share = data, rows, size, count, share
        self._generator = torch.Generator().manual_seed(seed)
        self._queue = rows[:0]

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Batch]:
        for _ in range(self.count):
            while len(self._queue) < self.size:
                order = torch.randperm(len(self.rows), generator=self._generator)
                self._queue = torch.cat([self._queue, self.rows[order]])
            rows, self._queue = self._queue[: self.size][self.share], self._queue[self.size :]
            yield {name: values.index_select(0, rows) for name, values in self.data.items()}


class Training(lightning.LightningModule):
    """AdamW at a steady rate, or at one that falls to zero over `cool_down` steps."""

    def __init__(
        self, network: nn.Module, learning_rate: float, weight_decay: float, cool_down: int = 0
    ) -> None:
        super().__init__()
        self.network = network
        self.learning_rate, self.weight_decay = learning_rate, weight_decay
        self.cool_down = cool_down
        self.curves: dict[str, list[float]] = {"train_loss": [], "validation_loss": []}
        self._losses: list[Tensor] = []

    def training_step(self, batch: Batch, _: int) -> Tensor:
        loss = self.network.loss(batch)
        self._losses.append(loss.detach())
        return loss

    def validation_step(self, batch: Batch, _: int) -> None:
        loss = self.network.loss(batch).float()
        self.log("validation_loss", loss, batch_size=1, sync_dist=True)
        self.curves["validation_loss"].append(float(loss))

    def on_train_epoch_end(self) -> None:
        self.curves["train_loss"].append(float(torch.stack(self._losses).mean()))
        self._losses.clear()

    def configure_optimizers(self) -> dict[str, Any]:
        optimizer = torch.optim.AdamW(
            self.parameters(),
            self.learning_rate,
            betas=(0.9, 0.99),
            weight_decay=self.weight_decay,
            # Lightning cannot clip the gradients of a fused optimizer under mixed precision.
            fused="mixed" not in self.trainer.precision,
        )
        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, self._pace)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def _pace(self, step: int) -> float:
        if self.cool_down:
            return min((step + 1) / min(_WARM_UP, self.cool_down / 4), 1 - step / self.cool_down)
        return min((step + 1) / _WARM_UP, 1.0)
