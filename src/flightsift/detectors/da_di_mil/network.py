"""DA-DI-MIL's network and its loss. Equation numbers are the paper's."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
import torch
from pydantic import Field, model_validator
from torch import Tensor, nn
from torch.nn import functional

from flightsift.detectors.bags.network import BagNetwork, Output
from flightsift.detectors.bags.settings import PAPER_SETTINGS, BagSettings
from flightsift.detectors.da_di_mil.encoder import ATTENTION_GAIN, SharedEncoder

# The settings that undo every change that was made for whole flights.
PAPER_FORM = PAPER_SETTINGS | {"encoder": "joint", "areas": "mean", "logistic_weight": 20}

_LEAST_WEIGHT = 1e-12  # keeps the logarithm of Δβ finite


class DaDiMilSettings(BagSettings):
    explanation: Literal["symptoms", "own"] = Field("own", description="Where sensor weights come from")
    delta: bool = Field(True, description="The delta operation; without it, only the adverse area counts")
    xi: float = Field(0.3, gt=0, le=0.5, description="ξ: the share of a bag in each pseudo-labelled area")
    areas: Literal["mean", "sum"] = "sum"
    temporal_width: int = Field(32, ge=1, description="s_T")
    feature_width: int = Field(8, ge=1, description="s_D")
    logistic_weight: float = Field(30, description="The logistic layer's weight before training")
    logistic_bias: float = Field(-1, description="The logistic layer's bias before training")
    bag_loss_weight: float = Field(0.9, gt=0, le=1, description="e; the integral loss gets 1 − e")
    feature_learning_rate: float | None = Field(
        None, gt=0, le=1, description="The feature attention's rate in the second half of training"
    )
    difference_s: float | None = Field(
        None, gt=0, description="The LSTM also reads each channel's difference over this span"
    )
    encoder: Literal["shared", "joint", "sensorwise"] = "shared"
    sensor_loss_weight: float = Field(
        1.5, ge=0, description="The weight of the loss that makes Δβ name an injected fault's channel"
    )
    initialisation: Literal["pytorch", "keras"] = "pytorch"

    @property
    def area_steps(self) -> int:
        """The instances in an area: r = ξt, rounded down so that the two areas need never overlap."""
        return int(self.xi * self.bag_instances + 1e-9)

    @model_validator(mode="before")
    @classmethod
    def _explain_by_symptoms_unless_the_weights_learn_sensors(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        is_untaught = values.get("training") == "paper" or values.get("injected") == []
        if is_untaught or values.get("encoder", "shared") != "shared":
            return {"explanation": "symptoms"} | values
        return values

    @model_validator(mode="after")
    def _an_area_has_a_step(self) -> Self:
        if self.area_steps < 1:
            raise ValueError("xi × bag_s × rate_hz must be at least one step")
        return self


class Layers(NamedTuple):
    encoded: Tensor  # (bags, steps, channels): G
    temporal_weights: Tensor  # (bags, steps): α
    feature_weights: Tensor  # (bags, channels): Δβ

    @property
    def representation(self) -> Tensor:
        """The representation G′ of equation 12."""
        return torch.tanh(self.encoded * self.feature_weights.unsqueeze(1))


class GatedAttention(nn.Module):
    """Computes (activation(x V) ⊙ σ(x U)) w over the last axis, the form of equations 8, 10 and 11."""

    def __init__(self, inputs: int, width: int, activation: nn.Module) -> None:
        super().__init__()
        self.v = nn.Linear(inputs, width, bias=False)
        self.u = nn.Linear(inputs, width, bias=False)
        self.w = nn.Linear(width, 1, bias=False)
        self.activation = activation

    def forward(self, x: Tensor, shares: Tensor | None = None) -> Tensor:
        """Return the attention for inputs times `shares` (b, inputs). Scaling V and U instead is faster."""
        both = torch.cat([self.v.weight, self.u.weight]).T
        v, u = (x @ (both if shares is None else shares.unsqueeze(-1) * both)).chunk(2, dim=-1)
        gated: Tensor = self.w(self.activation(v) * torch.sigmoid(u))
        return gated.squeeze(-1)


class Network(BagNetwork):
    settings: DaDiMilSettings

    def __init__(self, channels: int, settings: DaDiMilSettings, features: int = 1) -> None:
        super().__init__()
        self.settings = settings
        if settings.encoder == "shared":
            self.encoder = SharedEncoder(channels, features)
        else:
            self.lstm = nn.LSTM(features * channels, channels, batch_first=True)
        self.temporal = GatedAttention(channels, settings.temporal_width, nn.ReLU())
        self.feature = GatedAttention(settings.bag_instances, settings.feature_width, nn.Tanh())
        # Δβ is about 1 / channels, so this layer's input is tiny. From a weight near 1, a few hundred
        # updates cannot make it steep enough to reach a confident probability.
        self.logistic_weight = nn.Parameter(torch.tensor(float(settings.logistic_weight)))
        self.logistic_bias = nn.Parameter(torch.tensor(float(settings.logistic_bias)))
        if settings.initialisation == "keras":
            self._initialise_as_keras()
        if settings.encoder == "sensorwise":
            self._keep_sensors_apart()
        elif settings.encoder == "shared":
            self._attend_to_the_rising_sensor()

    @torch.no_grad()
    def _attend_to_the_rising_sensor(self) -> None:
        """Start with a β that grows with a sensor's G, wherever the area lies. Else it learns slowly."""
        self.feature.v.weight.copy_(self.feature.v.weight[:, :1].abs().clone())
        self.feature.w.weight.abs_()

    @torch.no_grad()
    def _initialise_as_keras(self) -> None:
        """Initialise as the authors' Keras does: Glorot weights, orthogonal recurrence, forget bias of 1."""
        for name, weight in self.named_parameters():
            if weight.ndim == 2:
                (nn.init.orthogonal_ if name.endswith("weight_hh_l0") else nn.init.xavier_uniform_)(weight)
            elif "lstm.bias" in name:
                weight.zero_()
        lstm = self.encoder.lstm if self.settings.encoder == "shared" else self.lstm
        _input, forget, _cell, _output = lstm.get_parameter("bias_ih_l0").chunk(4)
        forget.fill_(1)

    def _keep_sensors_apart(self) -> None:
        """Restrict unit i to sensor i and its own past, so that the weight Δβ_i belongs to that sensor."""
        units = self.lstm.hidden_size
        for name in ("weight_ih_l0", "weight_hh_l0"):
            weight = self.lstm.get_parameter(name)
            own = torch.eye(units).repeat(4, weight.shape[1] // units)  # a diagonal for each gate and input
            # A unit now has one input instead of d, so its weights start that much larger.
            weight.data *= own * units**0.5
            weight.register_hook(lambda gradient, own=own: gradient * own.to(gradient.device))

    def parameter_groups(self) -> list[dict[str, Any]]:
        """Return the optimiser's groups. Δβ learns slowly at first, and may speed up in the second half."""
        late_rate = self.settings.feature_learning_rate or self.settings.learning_rate
        others = [weight for name, weight in self.named_parameters() if not name.startswith("feature.")]
        return [{"params": others}, {"params": list(self.feature.parameters()), "late_lr": late_rate}]

    def forward(self, x: Tensor) -> Output:
        layers = self.layers(x)
        return Output(self.logits(layers), layers.feature_weights)

    def layers(self, x: Tensor) -> Layers:  # x: (b, t, features × d)
        g = self.encoder(x) if self.settings.encoder == "shared" else self.lstm(x)[0]  # (b, t, d)
        alpha = torch.sigmoid(self.temporal(g))  # (b, t), equation 8

        # The temporal pseudo-label: the r steps of most weight are adverse, the r of least nominal.
        r = self.settings.area_steps
        rank = alpha.argsort(dim=1, stable=True).argsort(dim=1)  # (b, t)
        beta_max = self._attend(g, rank >= x.shape[1] - r)  # (b, d), equation 10
        beta_min = self._attend(g, rank < r) if self.settings.delta else 0  # (b, d), equation 11
        return Layers(g, alpha, torch.softmax(beta_max - beta_min, dim=1))  # equation 9

    def _attend(self, g: Tensor, area: Tensor) -> Tensor:
        # The mean only rescales V_D and U_D, but it makes them learn r times more slowly. With the sum,
        # Δβ learns first to tell whole bags apart, and then lifts every step of an adverse bag alike.
        shares = area.to(g.dtype)
        if self.settings.areas == "mean":
            shares = shares / shares.sum(dim=1, keepdim=True)
        if self.settings.encoder == "shared":
            shares = ATTENTION_GAIN * shares
        weights: Tensor = self.feature(g.mT, shares)
        return weights

    def logits(self, layers: Layers) -> Tensor:
        summed = layers.representation.sum(dim=2)  # (b, t), equation 13
        return self.logistic_weight * layers.temporal_weights * summed + self.logistic_bias  # equation 14

    def objective(self, output: Output, labels: Tensor, sensors: Tensor | None = None) -> dict[str, Tensor]:
        """Return the losses of equations 15 to 18, in logs so that a saturated probability has a gradient."""
        logits, e = output.logits, self.settings.bag_loss_weight
        bag = functional.binary_cross_entropy_with_logits(logits.amax(dim=1), labels)
        log_mean_p = torch.logsumexp(functional.logsigmoid(logits), dim=1) - float(np.log(logits.shape[1]))
        # In the paper it falls on every bag, and so also rewards alarms in the nominal ones.
        integral = -(log_mean_p if self.settings.training == "paper" else log_mean_p[labels == 1]).mean()
        losses = {"loss": e * bag + (1 - e) * integral, "bag_loss": bag, "integral_loss": integral}
        if sensors is not None and output.feature_weights is not None and (injected := sensors >= 0).any():
            log_weights = (output.feature_weights[injected] + _LEAST_WEIGHT).log()
            losses["sensor_loss"] = functional.nll_loss(log_weights, sensors[injected])
            losses["loss"] = losses["loss"] + self.settings.sensor_loss_weight * losses["sensor_loss"]
        return losses
