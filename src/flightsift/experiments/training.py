"""One Lightning loop for every network, so that a method's module holds only the method."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment  # type: ignore[attr-defined]
from pytorch_lightning.utilities.warnings import PossibleUserWarning  # type: ignore[attr-defined]
from threadpoolctl import threadpool_limits
from torch import Tensor, nn
from torch.utils.data import DataLoader, RandomSampler, TensorDataset

from flightsift.errors import FlightsiftError
from flightsift.progress import bar

NetworkT = TypeVar("NetworkT", bound=nn.Module)
MakeOptimiser = Callable[[Iterator[nn.Parameter]], torch.optim.Optimizer]
_RISING = 0.1  # of the updates


class Learner(pl.LightningModule):
    """Minimises `network.losses(*batch)["loss"]`, and keeps every loss's mean for each epoch."""

    def __init__(
        self, network: Any, make_optimiser: MakeOptimiser, on_epoch: Callable[[], object], cycle: int | None
    ) -> None:
        super().__init__()
        self.cycle = cycle
        self.on_epoch = on_epoch
        self.network = network
        self.make_optimiser = make_optimiser
        self.curves: dict[str, list[float]] = defaultdict(list)
        self._batches: dict[str, list[Tensor]] = defaultdict(list)

    def training_step(self, batch: Sequence[Tensor], batch_idx: int) -> Tensor:
        losses: dict[str, Tensor] = self.network.losses(*batch)
        for name, value in losses.items():
            self._batches[name].append(value.detach())
        return losses["loss"]

    def on_train_epoch_end(self) -> None:
        for name, values in self._batches.items():
            mean = torch.stack(values).mean()
            if not mean.isfinite():
                raise FlightsiftError(
                    f"training diverged in epoch {self.current_epoch + 1}: lower learning_rate"
                )
            self.curves[name].append(float(mean))
        self._batches.clear()
        self.on_epoch()

    def configure_optimizers(self) -> Any:
        optimiser = self.make_optimiser(self.network.parameters())
        if not (updates := self.cycle):
            return optimiser
        rate = torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda done: min((done + 1) / (_RISING * updates), 1, 2 * (1 - done / updates))
        )
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": rate, "interval": "step"}}


def train(
    make_network: Callable[[], NetworkT],
    make_optimiser: MakeOptimiser,
    tensors: Sequence[Tensor],
    *,
    batch_size: int,
    epochs: int,
    seed: int,
    batches: int | None = None,
    hurried: bool = False,
    large: bool = False,
) -> tuple[NetworkT, dict[str, list[float]]]:
    """Train on shuffled rows of `tensors`. Returns the network, on the CPU, and its loss curves.

    The network is made here so that `seed` fixes its first weights as well as the order and the noise.
    With `batches`, an epoch is that many batches of rows drawn at random, however many rows there are.
    `hurried` makes a high rate safe: it rises at first, falls in the second half, and gradients are clipped.
    A `large` network gets every thread it is allowed and mixed precision, and is spared the clipping.
    """
    # The others are too small to gain from threads, and on a busy machine they wait for each other.
    with (
        threadpool_limits(None if large else 1),
        torch.random.fork_rng(),
        _quiet_lightning(),
        bar("training", epochs, "epoch") as progress,
    ):
        torch.manual_seed(seed)
        network = make_network()
        trainer = pl.Trainer(
            max_epochs=epochs,
            accelerator="auto",
            devices=1,
            precision=fastest_precision() if large else "32-true",
            gradient_clip_val=1.0 if hurried and not large else None,
            # Each task trains alone, even inside a SLURM or MPI job that Lightning would otherwise join.
            plugins=[LightningEnvironment()],
            barebones=True,  # no logger, checkpoints or progress bar of its own
        )
        rows = TensorDataset(*tensors)
        order = RandomSampler(rows, bool(batches), batches * batch_size if batches else None)
        # A last batch of a row or two costs a whole update, and is mostly noise. Each epoch skips others.
        scrap = len(order) > batch_size and len(order) % batch_size <= batch_size // 4
        loader = DataLoader(rows, batch_size, sampler=order, drop_last=scrap)
        learner = Learner(network, make_optimiser, progress.update, epochs * len(loader) if hurried else None)
        trainer.fit(learner, loader)
    return network.cpu().eval(), dict(learner.curves)


def fastest_precision() -> Literal["32-true", "16-mixed", "bf16-mixed"]:
    """Mixed only where the hardware has it: emulated, it is many times slower than 32 bits."""
    if torch.cuda.is_available():
        return "bf16-mixed" if torch.cuda.is_bf16_supported(including_emulation=False) else "16-mixed"
    processor: dict[str, Any] = getattr(torch.cpu, "get_capabilities", dict)()  # not in older PyTorch
    return "bf16-mixed" if processor.get("avx512_bf16") or processor.get("amx_bf16") else "32-true"


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Hold back the banner and advice that Lightning would print for each of hundreds of fits."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PossibleUserWarning)  # loader workers: the data is in memory
        warnings.filterwarnings("ignore", ".*LeafSpec")  # Lightning's use of an old name in PyTorch
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
