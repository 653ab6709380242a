"""The forecaster and the autoencoder of one channel."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

_STEPS_PER_PASS, _WINDOWS_PER_PASS = 8192, 64  # these bound memory


class Forecaster(nn.Module):
    """The LSTM of section III-C. From a value and the time to the next sample, it forecasts that sample."""

    def __init__(self, units: int, dropout: float, inputs: int = 2) -> None:
        super().__init__()
        self.lstm = nn.LSTM(inputs, units, num_layers=2, dropout=dropout, batch_first=True)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(units, 1))

    def forward(self, rows: Tensor) -> Tensor:
        """Forecast the next value after each row: (b, t, 2) → (b, t)."""
        forecasts: Tensor = self.head(self.lstm(rows)[0])[..., 0]
        return forecasts

    def carrying_state(self, rows: Tensor) -> Tensor:
        """Forecast in one pass that reads each row once: (t, 2) → (t,)."""
        parts, state = [], None
        for part in rows.split(_STEPS_PER_PASS):
            hidden, state = self.lstm(part[None], state)
            parts.append(self.head(hidden)[0, :, 0])
        return torch.cat(parts)

    def window_by_window(self, rows: Tensor, window: int) -> Tensor:
        """Forecast from a fresh state for each window, as in Figure 3: (t, 2) → (t − window + 1,)."""
        windows = rows.unfold(0, window, 1).transpose(1, 2)
        return torch.cat(
            [self(part.contiguous())[:, -1].clone() for part in windows.split(_WINDOWS_PER_PASS)]
        )


class TrainingWindows(nn.Module):
    """A forecaster on windows of `rows` (steps, 2), with a loss at the last `taught` steps of each."""

    rows: Tensor

    def __init__(self, units: int, dropout: float, rows: Tensor, window: int, taught: int) -> None:
        super().__init__()
        self.forecaster, self.window, self.taught = Forecaster(units, dropout, rows.shape[1]), window, taught
        self.register_buffer("rows", rows)

    def losses(self, starts: Tensor) -> dict[str, Tensor]:
        x = self.rows[starts[:, None] + torch.arange(self.window + 1, device=starts.device)]
        return {"loss": mse_loss(self.forecaster(x[:, :-1])[:, -self.taught :], x[:, -self.taught :, 0])}


class Autoencoder(nn.Module):
    """The symmetric, fully connected autoencoder of Figure 2. `widths` begins with a window's length."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.encoder = _layers(widths)
        self.decoder = _layers(widths[::-1])[:-1]

    def losses(self, windows: Tensor) -> dict[str, Tensor]:
        return {"loss": mse_loss(self.decoder(self.encoder(windows)), windows)}


def _layers(widths: Sequence[int]) -> nn.Sequential:
    return nn.Sequential(*(layer for a, b in pairwise(widths) for layer in (nn.Linear(a, b), nn.Tanh())))
