"""One Lightning loop for every network, so that a method's module holds only the method."""

import logging
import math
import signal
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment  # type: ignore[attr-defined]
from pytorch_lightning.utilities.exceptions import SIGTERMException
from pytorch_lightning.utilities.warnings import PossibleUserWarning  # type: ignore[attr-defined]
from threadpoolctl import threadpool_limits
from torch import Tensor, nn
from torch.utils.data import DataLoader, RandomSampler, TensorDataset

from flightsift.core import monitoring
from flightsift.core.errors import FlightsiftError
from flightsift.core.progress import bar
from flightsift.detectors.common.callbacks import Checkpoints, LossHistory, MonitorLogger
from flightsift.detectors.common.devices import accelerator

NetworkT = TypeVar("NetworkT", bound=nn.Module)
MakeOptimiser = Callable[[Iterator[nn.Parameter]], torch.optim.Optimizer]
_WARMUP_SHARE = 0.1  # the share of the updates over which the learning rate rises


class Learner(pl.LightningModule):
    """Minimises `network.losses(*batch)["loss"]`, over the network's `parameter_groups()` if it has any."""

    def __init__(
        self,
        network: Any,
        make_optimiser: MakeOptimiser,
        on_epoch: Callable[[], object],
        scheduled_updates: int | None,
    ) -> None:
        super().__init__()
        self.scheduled_updates = scheduled_updates
        self.on_epoch = on_epoch
        self.network = network
        self.make_optimiser = make_optimiser
        self._batches: dict[str, list[Tensor]] = defaultdict(list)

    def training_step(self, batch: Sequence[Tensor], batch_idx: int) -> Tensor:
        losses: dict[str, Tensor] = self.network.losses(*batch)
        for name, value in losses.items():
            self._batches[name].append(value.detach())
        return losses["loss"]

    def epoch_losses(self) -> dict[str, float]:
        """Return the mean of each loss over this epoch's batches."""
        means = {name: float(torch.stack(values).mean()) for name, values in self._batches.items()}
        if not all(map(math.isfinite, means.values())):
            raise FlightsiftError(f"training diverged in epoch {self.current_epoch + 1}: lower learning_rate")
        return means

    def on_train_epoch_start(self) -> None:
        """Give each group of parameters that has a `late_lr` that rate for the second half of training."""
        if 2 * self.current_epoch >= (self.trainer.max_epochs or 0):
            for group in self.trainer.optimizers[0].param_groups:
                group["lr"] = group.get("late_lr", group["lr"])

    def on_train_epoch_end(self) -> None:
        self._batches.clear()
        self.on_epoch()

    def configure_optimizers(self) -> Any:
        optimiser = self.make_optimiser(getattr(self.network, "parameter_groups", self.network.parameters)())
        if not (updates := self.scheduled_updates):
            return optimiser
        rate = torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda done: min((done + 1) / (_WARMUP_SHARE * updates), 1, 2 * (1 - done / updates))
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
    schedule: Literal["constant", "warmup_decay"] = "constant",
    grad_clip: float | None = None,
    precision: Literal["32-true", "auto"] = "32-true",
    threads: int | None = 1,
    validation: Sequence[Tensor] = (),
) -> tuple[NetworkT, dict[str, list[float]]]:
    """Train on shuffled rows of `tensors`, and return the network, on the CPU, with its loss curves.

    The network is made here so that `seed` fixes its first weights as well as the order and the noise.
    With `batches`, an epoch is that many batches of rows drawn at random, however many rows there are.
    Under `warmup_decay` the learning rate rises at first and falls to 0 in the second half.
    A `precision` of `auto` is mixed where the hardware has it. `threads=None` takes all that are allowed:
    most networks here are too small to gain from two, and on a busy machine threads wait for each other.
    `validation` holds rows like those of `tensors`. Their loss is reported to a monitor, and decides nothing.
    """
    device, monitor = accelerator(), monitoring.current() or monitoring.Monitor()
    history = LossHistory(validation, batch_size)
    checkpoints = Checkpoints(file, monitor) if (file := monitor.next_checkpoint()) else None
    with (
        threadpool_limits(threads),
        torch.random.fork_rng(),
        _quiet_lightning(),
        _usual_interrupts(),
        bar("training", epochs, "epoch") as progress,
    ):
        torch.manual_seed(seed)
        network = make_network()
        trainer = pl.Trainer(
            max_epochs=epochs,
            accelerator=device,
            devices=1,
            precision=fastest_precision(device) if precision == "auto" else precision,
            gradient_clip_val=grad_clip,
            # Each task trains alone, even inside a SLURM or MPI job that Lightning would otherwise join.
            plugins=[LightningEnvironment()],
            logger=MonitorLogger(monitor),
            callbacks=[history, checkpoints] if checkpoints else [history],
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        rows = TensorDataset(*tensors)
        order = RandomSampler(rows, bool(batches), batches * batch_size if batches else None)
        # A last batch of a row or two costs a whole update and is mostly noise. The rows left out vary.
        drops_last_batch = len(order) > batch_size and len(order) % batch_size <= batch_size // 4
        loader = DataLoader(rows, batch_size, sampler=order, drop_last=drops_last_batch)
        scheduled_updates = epochs * len(loader) if schedule == "warmup_decay" else None
        learner = Learner(network, make_optimiser, progress.update, scheduled_updates)
        resumed = checkpoints.resumable() if checkpoints else None
        trainer.fit(learner, loader, ckpt_path=resumed, weights_only=True)
    names = [name for name in history.epochs[0] if name != "val_loss"]
    return network.cpu().eval(), {name: [epoch[name] for epoch in history.epochs] for name in names}


def fastest_precision(device: str) -> Literal["32-true", "16-mixed", "bf16-mixed"]:
    """Return mixed precision if the hardware has it. Emulated, it is many times slower than 32 bits."""
    if device == "mps":
        return "32-true"
    if device == "cuda":
        return "bf16-mixed" if torch.cuda.is_bf16_supported(including_emulation=False) else "16-mixed"
    processor: dict[str, Any] = getattr(torch.cpu, "get_capabilities", dict)()  # not in older PyTorch
    return "bf16-mixed" if processor.get("avx512_bf16") or processor.get("amx_bf16") else "32-true"


@contextmanager
def _usual_interrupts() -> Iterator[None]:
    """Restore the usual exits: Lightning turns Ctrl-C into exit code 1, and SIGTERM into exit code 0."""
    try:
        yield
    except SIGTERMException:
        raise SystemExit(128 + signal.SIGTERM) from None
    except SystemExit as stop:
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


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
