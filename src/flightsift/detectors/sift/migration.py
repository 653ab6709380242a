"""Conversion of the arrays that earlier releases saved into today's format.

Releases 89b137c and dd805b2 saved no format number and none of their constants, and joined their tests by
position. The numbers here are the ones that they scored with. Never change them, whatever today's defaults.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.common.storage import Arrays, taken_from

FORMAT = 2

_RENAMED = {
    "units.centre": "channels.centre",
    "units.scale": "channels.scale",
    "units.period": "channels.period",
    "units.slack": "channels.tolerance",
    "units.fresh_s": "channels.fresh_age_s",
    "units.speed": "channels.speed",
    "units.lively": "channels.varies",
    "relations.centre": "regressions.centre",
    "relations.mismatch": "regressions.cross_weights",
    "relations.forecast": "regressions.forecast_weights",
    "relations.scales": "regressions.scales",
    "relations.reliance": "regressions.sensitivity",
    "scale.mean": "scale.mean",
    "scale.deviation": "scale.deviation",
    "scale.extreme": "scale.extreme",
}

_CONSTANTS: dict[str, Any] = {
    "min_effective_rate_hz": 10.0,
    "channels.change_span_s": 0.5,
    "channels.gap_recovery_s": 4.0,
    "channels.linear_sigmas": 4.0,
    "channels.max_compressed": 10.0,
    "channels.changed_sigmas": 20.0,
    "regressions.constants.smoothing_spans_s": (0.1, 0.3, 1.0, 3.0),
    "regressions.constants.forecast_horizon_s": 0.5,
    "features.residual_spans_s": (0.5, 1.5, 5.0),
    "features.signal_span_s": 1.5,
    "features.jumps": ((0.2, 1.5, 0.7), (0.5, 5.0, 1.5)),
    "features.shifts": ((1.5, 15.0, 3.0), (5.0, 15.0, 8.0)),
    "features.gain_spans_s": (1.0, 4.0),
    "features.spread_spans_s": (0.5, 2.0),
    "features.baseline_span_s": 10.0,
    "features.difference_rate_hz": 10.0,
    "features.variance_floor": 0.1,
    "features.spread_floor": 0.003,
    "features.knee_sigmas": 4.0,
    "features.stale_variance": 2.0,
    "features.gap_variance": 8.0,
    "features.stuck_unit_s": 16.0,
    "features.fade_in_s": 3.0,
    "comparison.knee_sigmas": 2.0,
    "comparison.power_floor": 0.15,
    "comparison.power_weight": 0.4,
    "comparison.norm_floor": 1e-4,
    "comparison.sustained_span_s": 4.0,
    "comparison.initial_novelty": 0.5,
    "comparison.adapt_delay_s": 20.0,
    "comparison.adapt_headroom": 1.2,
    "comparison.relative_features": (0, 20, 12, 1, 4, 5, 19, 6),
    "comparison.jump_feature": 2,
    "comparison.forecast_feature": 3,
    "comparison.settling_s": 7.0,
    "comparison.sample_s": 1.0,
    "comparison.past_samples": 40,
    "comparison.delay_samples": 5,
    "comparison.variance_floor": 0.15,
    "comparison.early_variance": 3.0,
    "comparison.early_square": 0.5,
    "comparison.early_samples": 10.0,
    "comparison.max_spread_ratio": 4.0,
    "comparison.novelty_exponent": 0.75,
    "score.softplus_width": 3.0,
    "score.grades_severity": True,
    "score.max_excess": 3.0,
    "score.narrow_weight": 0.5,
    "score.breadth_weight": 4.0,
    "score.disturbance_features": (6, 12),
    "evidence.lookback_s": 60.0,
    "evidence.block_s": 240.0,
    "evidence.residual_span_s": 2.0,
    "evidence.residual_exponent": 0.3,
    "evidence.contribution_weight": 0.5,
    "evidence.max_excess": 2.0,
    "evidence.excess_exponent": 4.0,
    "evidence.changed_sigmas": 20.0,
    "symptoms.spans_s": (0.2, 1.0, 3.0, 8.0),
    "symptoms.level_span_s": 1.0,
    "symptoms.roughness_span_s": 1.0,
    "symptoms.smoothing_divisor": 3,
    "symptoms.memory_s": 15.0,
    "symptoms.reference_s": 30.0,
}
# The first release neither discounted novelty in rough air nor graded scores by severity.
_FIRST_RELEASE_CONSTANTS = {"comparison.novelty_exponent": 0.0, "score.grades_severity": False}

_FORMAT_2_CONSTANTS: dict[str, Any] = {
    "evidence.excess_weight": 1.0,
    "hold.is_on": False,
    "hold.quick_feature": 0,
    "hold.slow_feature": 4,
    "hold.min_sigmas": 2.5,
    "hold.kept_share": 0.4,
    "hold.patience_s": 10.0,
    "hold.score": 1.01,
}

_TEST_CONSTANTS: dict[str, dict[str, Any]] = {
    "shift": {
        "features": (13, 16),
        "past_span_s": 60.0,
        "past_delay_s": 5.0,
        "variance_floor": 0.2,
        "variance_cap": 25.0,
    },
    "departure": {
        "spread_exponent": 0.3,
        "span_s": 3.0,
        "log_floor": 0.3,
        "feature": 0,
        "turbulence_span_s": 2.0,
    },
    "gain": {"spread_exponent": 0.3, "span_s": 3.0, "log_floor": 0.3, "feature": 1},
    "upset": {"spread_exponent": 0.3, "span_s": 0.5},
    "discords": {
        "segments": 16,
        "segment_steps": 8,
        "stride_steps": 4,
        "max_sigmas": 10.0,
        "adapt_delay_steps": 200,
        "adapt_headroom": 1.3,
    },
    "balance": {
        "running_share": 0.5,
        "max_share": 2.0,
        "sample_s": 0.2,
        "mean_span_s": 60.0,
        "settling_s": 0.5,
        "full_weight_s": 7.0,
        "relieved_weight": 0.7,
    },
    "constant": {"setting_share": 0.05, "changed": 1.2, "unchanged": -1000.0},
}
_GENERIC_LABELS = (
    "1",
    "true",
    "yes",
    "bad",
    "fault",
    "faulty",
    "failure",
    "anomaly",
    "anomalous",
    "abnormal",
)
_OFF = 1e100  # the threshold of a test that was switched off


def upgraded(arrays: Mapping[str, NDArray[Any]]) -> Mapping[str, NDArray[Any]]:
    """Return the arrays of a model of any release in today's format."""
    if "format" not in arrays:
        arrays = _from_positions(dict(arrays))
    if arrays["format"] == 1:
        arrays = _from_format_1(arrays)
    if arrays["format"] > FORMAT:
        raise FlightsiftError(f"this sift model has format {arrays['format']}: upgrade flightsift")
    return arrays


def _from_format_1(old: Mapping[str, NDArray[Any]]) -> Arrays:
    """Add the fields of format 2, with values that leave the scores as they were."""
    new = _FORMAT_2_CONSTANTS | {"format": 2, "channels.set_point": np.full(old["channels.centre"].size, -1)}
    if "tests.balance.parts" in old:
        new["tests.balance.compensates"] = np.zeros(old["tests.balance.parts"].size, bool)
    return dict(old) | {key: np.asarray(value) for key, value in new.items()}


def _from_positions(old: Arrays) -> Arrays:
    """Convert a model of 89b137c or dd805b2 to format 1."""
    new = _CONSTANTS | {key: old[old_key] for old_key, key in _RENAMED.items()}
    new |= {"format": 1, "scale.channels": old["units.centre"].size}
    if "steady.parts" in old:
        new["channels.changed_sigmas"] = old["units.changed_sigmas"]
    else:
        new |= _FIRST_RELEASE_CONSTANTS
    calibrations = zip(old["judge.level"], old["judge.rise"], old["judge.calm"], strict=True)
    for position, ((name, fitted), calibration) in enumerate(zip(_tests(old), calibrations, strict=True)):
        values = dict(zip(("threshold", "tail_scale", "baseline"), calibration, strict=True))
        is_on = values["threshold"] < _OFF
        if is_on or name == "constant":  # with `adapt` it raised no alarm, but still named sensors
            values |= {"position": position} | fitted | _TEST_CONSTANTS.get(name, {})
            group = "tests" if is_on else "evidence_only"
            new |= {f"{group}.{name}.{field}": value for field, value in values.items()}
    return {key: np.asarray(value) for key, value in new.items()}


def _tests(old: Arrays) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each test's name and fitted fields, in the order of the old arrays of thresholds."""
    yield from ((name, {}) for name in ("instant", "sustained", "shift"))
    yield from _discriminants(old)
    if "steady.parts" in old:  # the first release had none of the tests that follow
        yield from ((name, {}) for name in ("departure", "gain", "upset"))
        if discords := taken_from(old, "discords."):
            yield "discords", discords
        yield "balance", taken_from(old, "steady.")
        yield "constant", {}


def _discriminants(old: Arrays) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each discriminant's name and fields. The relative discriminants come last."""
    faults = {int(i): fault for fault, numbers in taken_from(old, "fault.").items() for i in numbers}
    absolute = list(old["judge.weights"].T)
    for number, weights in enumerate([*absolute, *old.get("judge.relative_weights", np.empty(0)).T]):
        fault = faults[number]
        fitted = {
            "weights": weights.copy(),
            "names_fault": fault.strip().lower() not in _GENERIC_LABELS,
            "max_novelty": old["judge.reach"][number],
        }
        if number >= len(absolute):
            yield f"relative:{fault}", fitted
        elif np.isfinite(discount_above := old["judge.unrest"][number]):
            yield f"onset:{fault}", fitted | {"discount_above": discount_above}
        else:
            yield f"signature:{fault}", fitted
