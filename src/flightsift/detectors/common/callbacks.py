"""Lightning's logger and callbacks for a watched fit: losses as they come, and checkpoints to resume from."""

import pickle
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import Logger
from torch import Tensor, nn

from flightsift.core import monitoring
from flightsift.core.progress import tell

# A validation loss is computed after this many updates, on this many batches, which costs about 3%.
_UPDATES_PER_VALIDATION, _VALIDATION_BATCHES = 20, 2


class MonitorLogger(Logger):
    """Hands each epoch's losses to the fit's monitor.

    Lightning's `MLFlowLogger` would have every worker load MLflow and write to the store, which a worker
    on a cluster cannot reach. Here one process writes for them all.
    """

    name = "flightsift"
    version = 0

    def __init__(self, monitor: monitoring.Monitor) -> None:
        self._monitor = monitor

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self._monitor.log_epoch(metrics)

    def log_hyperparams(self, *arguments: Any, **options: Any) -> None:
        """Do nothing, since a run's settings are logged before training starts."""


class LossHistory(pl.Callback):
    """Logs the module's `epoch_losses`, and `val_loss` on the `validation` rows if there are any."""

    def __init__(self, validation: Sequence[Tensor], batch_size: int) -> None:
        rows = len(validation[0]) if validation else 0
        chosen = torch.randperm(rows, generator=torch.Generator().manual_seed(0))
        self._validation = [
            tensor[chosen[: _VALIDATION_BATCHES * batch_size]] for tensor in validation if rows
        ]
        self._validated_at = 0
        self.epochs: list[dict[str, float]] = []

    def on_fit_start(self, trainer: pl.Trainer, learner: Any) -> None:
        for losses in self.epochs:  # epochs restored from a checkpoint
            self._log(trainer, losses)

    def on_train_epoch_end(self, trainer: pl.Trainer, learner: Any) -> None:
        losses = learner.epoch_losses()
        is_last = trainer.current_epoch + 1 == trainer.max_epochs
        if self._validation and (
            is_last or trainer.global_step - self._validated_at >= _UPDATES_PER_VALIDATION
        ):
            rows = [tensor.to(learner.device) for tensor in self._validation]
            losses["val_loss"] = _validation_loss(learner.network, rows)
            self._validated_at = trainer.global_step
        self.epochs.append(losses)
        self._log(trainer, losses)

    def _log(self, trainer: pl.Trainer, losses: dict[str, float]) -> None:
        for logger in trainer.loggers:
            logger.log_metrics(losses)

    def state_dict(self) -> dict[str, Any]:
        return {"epochs": self.epochs, "validated_at": self._validated_at}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.epochs = state_dict["epochs"]
        self._validated_at = state_dict["validated_at"]


def _validation_loss(network: Any, rows: Sequence[Tensor]) -> float:
    """Return the loss on `rows`, with the same noise each time, and leave the state of training unchanged."""
    state = running_state(network)
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(0)
        loss = float(network.eval().losses(*rows)["loss"])
    restore_running_state(network.train(), state)
    return loss


class Checkpoints(pl.Callback):
    """Saves a checkpoint at the end of an epoch, about once a minute. A shorter fit writes none.

    Lightning restores the weights and the optimiser. With the random state and the network's counters as
    well, a resumed fit gives the same bytes as one that was never stopped.
    """

    def __init__(self, file: Path, monitor: monitoring.Monitor) -> None:
        self._file, self._monitor = file, monitor
        self._saved_s = time.monotonic()

    def resumable(self) -> Path | None:
        """Return the checkpoint that an earlier attempt left, or None if it is missing or damaged."""
        try:
            epoch = torch.load(self._file, map_location="cpu", weights_only=True)["epoch"]
        except (OSError, EOFError, RuntimeError, KeyError, pickle.UnpicklingError):
            return None
        tell(f"Resuming training after epoch {epoch + 1}.")
        return self._file

    def on_train_epoch_end(self, trainer: pl.Trainer, learner: Any) -> None:
        is_last = trainer.current_epoch + 1 == trainer.max_epochs
        # A finished network is kept if the fit as a whole is long, since more may be trained after it.
        waited_s = self._monitor.elapsed_s if is_last else time.monotonic() - self._saved_s
        if waited_s >= monitoring.CHECKPOINT_EVERY_S:
            draft = self._file.with_suffix(".draft")
            trainer.save_checkpoint(draft, weights_only=False)
            draft.replace(self._file)
            self._saved_s = time.monotonic()

    def on_save_checkpoint(self, trainer: pl.Trainer, learner: Any, checkpoint: dict[str, Any]) -> None:
        checkpoint["running_state"] = running_state(learner.network)
        checkpoint["random_state"] = torch.get_rng_state()
        if learner.device.type != "cpu":
            checkpoint["gpu_random_state"] = torch.get_device_module(learner.device).get_rng_state()

    def on_load_checkpoint(self, trainer: pl.Trainer, learner: Any, checkpoint: dict[str, Any]) -> None:
        restore_running_state(learner.network, checkpoint["running_state"])
        torch.set_rng_state(checkpoint["random_state"])
        device = trainer.strategy.root_device
        if device.type != "cpu" and "gpu_random_state" in checkpoint:
            torch.get_device_module(device).set_rng_state(checkpoint["gpu_random_state"])


def running_state(network: nn.Module) -> dict[str, dict[str, Any]]:
    """Return what a `state_dict` leaves out of each module: its counters and non-persistent buffers."""
    return {
        path: {name: value for name, value in vars(module).items() if type(value) in (int, float)}
        | {name: module.get_buffer(name) for name in module._non_persistent_buffers_set}
        for path, module in network.named_modules()
    }


def restore_running_state(network: nn.Module, state: Mapping[str, Mapping[str, Any]]) -> None:
    for path, module in network.named_modules():
        for name, value in state[path].items():
            setattr(module, name, value)
