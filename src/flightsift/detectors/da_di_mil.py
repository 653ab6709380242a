"""DA-DI-MIL: dual-attention multi-instance learning with a delta operation and an integral loss.

Yang, Tang, Yu, Zhang and Liu. Explaining Anomalous Events in Flight Data of UAV With Deep
Attention-Based Multi-Instance Learning. IEEE Transactions on Vehicular Technology, 2024.
Equation numbers are the paper's. A bag is a window of a flight, and its instances are its steps.

Departures, which docs/da-di-mil.md explains:

- The input is each channel's change since the opening of the bag: the running sum of the paper's
  differences, less an offset. `inputs="differences"` is the literal reading. Angles are unwrapped
  first, and inputs are scaled to unit deviation.
- The defaults for the learning rate, the noise and the logistic layer's start are not the paper's, and
  the threshold is found on held-out logs unless it is set. The paper gives no e, s_T, s_D or batch size.
- Equations 10 and 11 keep all steps, with those outside the area set to zero. They average over the
  area; `areas="sum"` is the literal reading.
- Equation 13 sums over features, as its shapes require.
- The paper scores bags in hindsight. To raise alarms in flight, we score the trailing bag, and
  cut overlapping training bags from whole healthy flights.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator
from torch import Tensor, nn
from torch.nn import functional

from flightsift.assessment import Scores
from flightsift.detectors.base import Detector
from flightsift.detectors.scaling import spread
from flightsift.detectors.settings import GridSettings
from flightsift.detectors.storage import Arrays
from flightsift.errors import FlightsiftError, UnassessableError
from flightsift.logs.alignment import Grid
from flightsift.recording import Floats, Recording

_BAGS_PER_PASS = 128  # bounds memory when scoring a long recording
_MAX_INPUT = 1e6  # standard deviations; the gates saturate long before, and float32 stays finite


class DaDiMilSettings(GridSettings):
    threshold: float | None = Field(None, gt=0, lt=1, description="δ; None finds it on held-out logs")
    bag_s: float = Field(30, gt=0, description="A fault is assumed to show in a faulty log's last bag")
    nominal_stride_s: float = Field(10, gt=0, description="Spacing of the bags cut from a healthy log")
    scan_stride_s: float = Field(0.5, gt=0, description="How often the trailing bag is scored")
    inputs: Literal["change", "differences"] = "change"
    reference_s: float = Field(2, gt=0, description="`change` is measured from the mean of this opening")
    snr_db: float = Field(0, ge=-100, le=300, description="Signal-to-noise ratio of the training noise")
    xi: float = Field(0.3, gt=0, le=0.5, description="ξ: the share of a bag in each pseudo-labelled area")
    areas: Literal["mean", "sum"] = "mean"
    temporal_width: int = Field(32, ge=1, description="s_T")
    feature_width: int = Field(8, ge=1, description="s_D")
    logistic_weight: float = Field(20, description="The logistic layer's weight before training")
    logistic_bias: float = Field(-1, description="The logistic layer's bias before training")
    bag_loss_weight: float = Field(0.9, gt=0, le=1, description="e; the integral loss gets 1 − e")
    learning_rate: float = Field(0.002, gt=0, le=1)
    batch_size: int = Field(8, ge=1)
    epochs: int = Field(50, ge=1)

    def steps(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate_hz))

    @property
    def area_steps(self) -> int:
        """r = ξt, rounded down so that the two areas never need to overlap."""
        return int(self.xi * self.steps(self.bag_s) + 1e-9)

    @model_validator(mode="after")
    def _parts_fit_in_a_bag(self) -> Self:
        if self.area_steps < 1:
            raise ValueError("xi × bag_s × rate_hz must be at least one step")
        if self.reference_s >= self.bag_s:
            raise ValueError("reference_s must be shorter than bag_s")
        if self.scan_stride_s > self.bag_s:
            raise ValueError("scan_stride_s must not exceed bag_s, or some steps would never be scored")
        return self


class Output(NamedTuple):
    logits: Tensor  # (bags, steps): p of equation 14, before its sigmoid
    temporal_weights: Tensor  # (bags, steps): α
    feature_weights: Tensor  # (bags, channels): Δβ


class GatedAttention(nn.Module):
    """(activation(x V) ⊙ σ(x U)) w over the last axis: the form of equations 8, 10 and 11."""

    def __init__(self, inputs: int, width: int, activation: nn.Module) -> None:
        super().__init__()
        self.v = nn.Linear(inputs, width, bias=False)
        self.u = nn.Linear(inputs, width, bias=False)
        self.w = nn.Linear(width, 1, bias=False)
        self.activation = activation

    def forward(self, x: Tensor) -> Tensor:
        gated: Tensor = self.w(self.activation(self.v(x)) * torch.sigmoid(self.u(x)))
        return gated.squeeze(-1)


class Network(nn.Module):
    def __init__(self, channels: int, settings: DaDiMilSettings) -> None:
        super().__init__()
        self.settings = settings
        self.lstm = nn.LSTM(channels, channels, batch_first=True)
        self.temporal = GatedAttention(channels, settings.temporal_width, nn.ReLU())
        self.feature = GatedAttention(settings.steps(settings.bag_s), settings.feature_width, nn.Tanh())
        # Δβ is about 1 / channels, so this layer's input is tiny. From a weight near 1, a few hundred
        # updates cannot make it steep enough to reach a confident probability.
        self.logistic_weight = nn.Parameter(torch.tensor(float(settings.logistic_weight)))
        self.logistic_bias = nn.Parameter(torch.tensor(float(settings.logistic_bias)))

    def forward(self, x: Tensor) -> Output:  # x: (b, t, d)
        g, _ = self.lstm(x)  # (b, t, d)
        alpha = torch.sigmoid(self.temporal(g))  # (b, t), equation 8

        # The temporal pseudo-label: the r steps of most weight are adverse, the r of least nominal.
        rank = alpha.argsort(dim=1, stable=True).argsort(dim=1).unsqueeze(-1)  # (b, t, 1)
        adverse = rank >= x.shape[1] - self.settings.area_steps
        nominal = rank < self.settings.area_steps
        # The mean only rescales V_D and U_D, but it makes them learn r times more slowly. With the sum,
        # Δβ learns first to tell whole bags apart, and then lifts every step of an adverse bag alike.
        share = 1 / self.settings.area_steps if self.settings.areas == "mean" else 1.0
        beta_max = self.feature((g * (share * adverse)).mT)  # (b, d), equation 10
        beta_min = self.feature((g * (share * nominal)).mT)  # (b, d), equation 11
        delta_beta = torch.softmax(beta_max - beta_min, dim=1)  # (b, d), equation 9

        summed = torch.tanh(g * delta_beta.unsqueeze(1)).sum(dim=2)  # (b, t), equations 12 and 13
        logits = self.logistic_weight * alpha * summed + self.logistic_bias  # (b, t), equation 14
        return Output(logits, alpha, delta_beta)

    def losses(self, x: Tensor, labels: Tensor) -> dict[str, Tensor]:
        logits = self(add_noise(x, self.settings.snr_db)).logits
        return objective(logits, labels, self.settings.bag_loss_weight)


def add_noise(x: Tensor, snr_db: float) -> Tensor:
    """Equations 5 to 7, for inputs that have been scaled to unit deviation."""
    return x + torch.randn_like(x) / float(10 ** (snr_db / 20))


def objective(logits: Tensor, labels: Tensor, bag_loss_weight: float) -> dict[str, Tensor]:
    """Equations 15 to 18, worked in logs so that a saturated probability keeps its gradient."""
    bag = functional.binary_cross_entropy_with_logits(logits.amax(dim=1), labels)
    log_mean_p = torch.logsumexp(functional.logsigmoid(logits), dim=1) - float(np.log(logits.shape[1]))
    integral = -log_mean_p.mean()
    loss = bag_loss_weight * bag + (1 - bag_loss_weight) * integral
    return {"loss": loss, "bag_loss": bag, "integral_loss": integral}


def difference(bags: Floats, settings: DaDiMilSettings) -> Floats:
    """Remove the level from bags of shape (b, t, d)."""
    if settings.inputs == "differences":
        return np.diff(bags, axis=1, prepend=bags[:, :1])
    return np.asarray(bags - bags[:, : settings.steps(settings.reference_s)].mean(axis=1, keepdims=True))


class DaDiMil(Detector[DaDiMilSettings]):
    """Scores are probabilities, and an alarm's sensor weights are Δβ."""

    name = "da-di-mil"
    settings_type = DaDiMilSettings
    needs_faulty = True

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        from flightsift.experiments.training import train  # scoring does without Lightning

        bags, labels = self._training_bags(recordings)
        inputs = difference(bags, self.settings)
        scale = spread(inputs.reshape(-1, inputs.shape[2]))
        x = torch.tensor(inputs / scale, dtype=torch.float32)
        network, self._curves = train(
            lambda: Network(len(self._channels), self.settings),
            lambda parameters: torch.optim.NAdam(parameters, lr=self.settings.learning_rate),
            (x, torch.tensor(labels, dtype=torch.float32)),
            batch_size=self.settings.batch_size,
            epochs=self.settings.epochs,
            seed=self.seed,
        )
        with torch.inference_mode():
            found = torch.cat([network(part).logits.amax(dim=1) > 0 for part in x.split(_BAGS_PER_PASS)])
        faulty = torch.tensor(labels)
        if found[faulty].float().mean() - found[~faulty].float().mean() < 0.5:
            self._warnings.append(
                f"{self.name} could not tell even its own faulty bags from the healthy ones: "
                "raise epochs or snr_db, or add recordings"
            )
        return {"scale": scale} | {name: value.numpy() for name, value in network.state_dict().items()}

    def _training_bags(self, recordings: Sequence[Recording]) -> tuple[Floats, list[bool]]:
        """The last bag of each faulty recording, and bags from all along each healthy one."""
        bags, labels, too_short = [], [], {}
        for recording in recordings:
            grid = self.settings.grid(recording)
            try:
                windows = self._windows(grid, recording.id)
            except UnassessableError as error:
                too_short[recording.faulty] = error
                self._warnings.append(f"a recording is left out: {error}")
                continue
            stride = self.settings.steps(self.settings.nominal_stride_s)
            bags.append(windows[-1:] if recording.faulty else windows[::stride])
            labels += [recording.faulty] * len(bags[-1])
        for faulty, kind in ((True, "faulty"), (False, "healthy")):
            if faulty not in labels:
                raise FlightsiftError(f"no {kind} recording is long enough: {too_short[faulty]}; lower bag_s")
        return np.concatenate(bags), labels

    def _windows(self, grid: Grid, recording_id: str) -> Floats:
        """A view of every bag in the grid: (first step, t, d)."""
        steps = self.settings.steps(self.settings.bag_s)
        if grid.times_s.size < steps:
            raise UnassessableError(
                f"{recording_id} has {grid.times_s.size / self.settings.rate_hz:g} s of data, "
                f"and {self.name} needs {self.settings.bag_s:g} s"
            )
        return sliding_window_view(grid.unwrapped(), steps, axis=0).transpose(0, 2, 1)

    def _infer(self, windows: Floats, starts: Sequence[int]) -> tuple[Floats, Floats]:
        """Instance probabilities (bags, t) and Δβ (bags, d) of the bags that begin at `starts`."""
        with torch.device("meta"):  # no weights are drawn, so the global random state is left alone
            network = Network(len(self._channels), self.settings)
        state = {name: torch.tensor(value) for name, value in self._arrays.items() if name != "scale"}
        network.load_state_dict(state, assign=True)
        probabilities, weights = [], []
        with torch.inference_mode():
            for first in range(0, len(starts), _BAGS_PER_PASS):
                bags = windows[list(starts[first : first + _BAGS_PER_PASS])]
                inputs = (difference(bags, self.settings) / self._arrays["scale"]).clip(
                    -_MAX_INPUT, _MAX_INPUT
                )
                output = network(torch.tensor(inputs, dtype=torch.float32))
                # In float32, confident steps would all round to 1 and lose their order.
                probabilities.append(torch.sigmoid(output.logits.double()).numpy())
                weights.append(output.feature_weights.double().numpy())
        return np.concatenate(probabilities), np.concatenate(weights)

    def _score(self, recording: Recording) -> Scores:
        """Each score is the probability of the bag that ends at that step (equation 15)."""
        grid = self.settings.grid(recording)
        windows = self._windows(grid, recording.id)
        starts = range(0, len(windows), self.settings.steps(self.settings.scan_stride_s))
        p, weights = self._infer(windows, starts)
        first = np.array(starts)
        return Scores(
            times_s=grid.times_s[first + windows.shape[1] - 1],
            values=p.max(axis=1),
            evidence=weights,
            onsets_s=grid.times_s[first + _rise_before_peak(p)],
            warnings=grid.warnings,
        )

    def _score_in_hindsight(self, recording: Recording) -> Scores:
        """Each score is that step's own probability (equation 14), from bags laid end to end."""
        grid = self.settings.grid(recording)
        windows = self._windows(grid, recording.id)
        steps = windows.shape[1]
        starts = sorted({*range(0, len(windows), steps), len(windows) - 1})
        values, evidence = np.empty(grid.times_s.shape), np.empty(grid.values.shape)
        for start, p, weights in zip(starts, *self._infer(windows, starts), strict=True):
            values[start : start + steps], evidence[start : start + steps] = p, weights
        return Scores(grid.times_s, values, evidence, warnings=grid.warnings)


def _rise_before_peak(p: Floats) -> np.typing.NDArray[np.intp]:
    """For each bag, the step from which p stayed in the upper half of its range until its peak."""
    step = np.arange(p.shape[1])
    half = (p.max(axis=1, keepdims=True) + p.min(axis=1, keepdims=True)) / 2
    low_before_peak = (p < half) & (step < p.argmax(axis=1, keepdims=True))
    return np.asarray(np.where(low_before_peak, step + 1, 0).max(axis=1))
