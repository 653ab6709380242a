"""The papers' figures, by data set, method and metric."""

_SCORES = ("precision", "recall", "f1", "accuracy")
_EVENTS = (*(f"event_{name}" for name in _SCORES), "add_steps", "parameters")
_STEPS = (*(f"instance_{name}" for name in _SCORES), "sfa")

# Yang et al. (2024).
_TABLE_II = {
    "mhcnn-rnn": (0.6680, 0.5722, 0.5326, 0.5722, 220.6778, 66646),
    "dt-mil": (0.9290, 0.9222, 0.9202, 0.9222, 34.5435, 8745),
    "da-mil": (0.9236, 0.9139, 0.9107, 0.9139, 15.6913, 22204),
    "da-i-mil": (0.9150, 0.9000, 0.8945, 0.9000, 2.6261, 22204),
    "da-d-mil": (0.9164, 0.9056, 0.9017, 0.9056, 18.6522, 22204),
    "da-di-mil": (0.9025, 0.8833, 0.8759, 0.8833, 4.6609, 22204),
}
_TABLE_III = {
    "ocsvm": (0.3423, 0.3486, 0.3327, 0.3486),
    "lof": (0.5210, 0.4865, 0.3944, 0.4865),
    "iforest": (0.3916, 0.4639, 0.3183, 0.4639),
    "mhcnn-rnn": (0.5387, 0.5394, 0.3978, 0.5394, 0.0026),
    "dt-mil": (0.5121, 0.5441, 0.4268, 0.5441),
    "da-mil": (0.8419, 0.8220, 0.7960, 0.8220, 0.0167),
    "da-i-mil": (0.8505, 0.8417, 0.8158, 0.8417, 0.0162),
    "da-d-mil": (0.8211, 0.7950, 0.7684, 0.7950, 0.0222),
    "da-di-mil": (0.8750, 0.8518, 0.8343, 0.8518, 0.0218),
}
_SHALLOW_PARAMETERS = {"ocsvm": (37,), "lof": (1,), "iforest": (1212644,)}
# Tables IV and V: precision, recall (which is also the accuracy), F1, SFA and ADD.
SWEEPS: dict[str, dict[float, tuple[float, ...]]] = {
    "xi": {
        0.1: (0.8328, 0.8092, 0.7803, 0.0162, 9.5957),
        0.2: (0.8519, 0.8327, 0.8106, 0.0187, 6.2522),
        0.3: (0.8750, 0.8518, 0.8343, 0.0218, 4.6609),
        0.4: (0.8469, 0.8261, 0.8025, 0.0218, 7.8435),
        0.5: (0.8634, 0.8418, 0.8231, 0.0222, 5.3087),
    },
    "snr_db": {
        -20: (0.6082, 0.6067, 0.5356, 0.0071, 19.9652),
        -10: (0.7146, 0.7113, 0.6504, 0.0132, 10.8478),
        0: (0.8260, 0.8145, 0.7837, 0.0222, 5.7217),
        5: (0.8398, 0.8192, 0.7912, 0.0221, 5.1913),
        10: (0.8441, 0.8229, 0.7989, 0.0226, 7.5261),
        15: (0.8541, 0.8349, 0.8127, 0.0217, 8.5913),
        20: (0.8628, 0.8409, 0.8187, 0.0216, 10.9391),
        25: (0.8395, 0.8234, 0.8008, 0.0228, 8.3391),
        30: (0.8471, 0.8274, 0.8061, 0.0231, 7.6870),
        40: (0.8566, 0.8329, 0.8116, 0.0223, 11.1913),
        50: (0.8603, 0.8385, 0.8168, 0.0212, 9.5957),
        60: (0.8750, 0.8518, 0.8343, 0.0218, 10.0087),
        70: (0.8654, 0.8425, 0.8229, 0.0219, 10.5043),
        80: (0.8605, 0.8384, 0.8176, 0.0226, 7.3957),
        90: (0.8606, 0.8367, 0.8153, 0.0209, 10.4391),
        100: (0.8596, 0.8340, 0.8132, 0.0217, 8.1348),
    },
}
SWEEP_METRICS = ("instance_precision", "instance_recall", "instance_f1", "sfa", "add_steps")

# Bell et al.
_TABLE_2 = {
    "stacked-lstm-st": (0.736, 0.721, 0.752, 2.426),
    "stacked-lstm-dt": (0.770, 0.747, 0.809, 0.504),
    "stacked-lstm": (0.793, 0.735, 0.821, 0.522),
}

# Wu et al. (2020), Tables 5 to 8: precision, recall, F1 and, where it is given, F0.5.
_TELEMETRY: dict[str, dict[str, tuple[float, ...]]] = {
    "sat": {"daleo": (0.8411, 0.8571, 0.8491), "simple-lstm": (0.8710, 0.7941, 0.8308)},
    "sat-50": {
        "daleo": (0.8588, 0.7157, 0.7807),
        "simple-lstm": (0.8533, 0.6275, 0.7232, 0.796),
        "linear-lstm": (0.7727, 0.6667, 0.7158, 0.7489),
        "cubic-lstm": (0.6408, 0.6471, 0.6439, 0.6420),
        "mean-lstm": (0.7826, 0.5294, 0.6316, 0.7143),
        "knn-lstm": (0.70, 0.3431, 0.4605, 0.5795),
        "soft-lstm": (0.7805, 0.3137, 0.4476, 0.6015),
    },
    "shuttle": {"daleo": (0.8, 1, 0.8889), "simple-lstm": (1, 0.75, 0.8571)},
    "shuttle-80": {
        "daleo": (1, 0.75, 0.8571),
        "simple-lstm": (0.75, 0.75, 0.75, 0.75),
        "linear-lstm": (0.6, 0.75, 0.6667, 0.625),
        "cubic-lstm": (0.5, 0.75, 0.6, 0.5357),
        "mean-lstm": (0.4, 0.5, 0.4444, 0.4167),
        "knn-lstm": (0.6667, 0.5, 0.5714, 0.625),
        "soft-lstm": (0.5, 0.5, 0.5, 0.5),
    },
}

# Yang, Gao, Yuan and Li, Table IV: accuracy, precision, recall and F1. VGG-16 did not converge on Herring.
_SERIES = {
    "earthquakes": {
        "s2i-vgg16": (0.705, 0.333, 0.171, 0.226),
        "gtda-vgg16": (0.647, 0.325, 0.371, 0.347),
        "s2i": (0.619, 0.304, 0.400, 0.346),
        "gtda": (0.676, 0.368, 0.400, 0.384),
    },
    "herring": {"s2i": (0.625, 0.533, 0.615, 0.571), "gtda": (0.641, 0.552, 0.615, 0.582)},
    "handoutlines": {
        "s2i-vgg16": (0.930, 0.953, 0.937, 0.945),
        "gtda-vgg16": (0.943, 0.939, 0.974, 0.956),
        "s2i": (0.935, 0.961, 0.936, 0.948),
        "gtda": (0.949, 0.954, 0.966, 0.960),
    },
}

PUBLISHED: dict[tuple[str, str, str, str], float] = {
    ("alfa", "paper", method, metric): value
    for table, metrics in (
        (_TABLE_II, _EVENTS),
        (_TABLE_III, _STEPS),
        (_SHALLOW_PARAMETERS, ("parameters",)),
        (
            {f"da-di-mil@{name}={v}": row for name, rows in SWEEPS.items() for v, row in rows.items()},
            SWEEP_METRICS,
        ),
        (_TABLE_2, ("precision", "recall", "accuracy", "delay_mean_s")),
    )
    for method, values in table.items()
    for metric, value in zip(metrics, values, strict=False)  # not every method has an SFA
} | {
    (dataset, "paper", method, metric): value
    for tables, metrics in (
        (_TELEMETRY, ("precision", "recall", "f1", "f05")),
        (_SERIES, ("accuracy", "precision", "recall", "f1")),
    )
    for dataset, table in tables.items()
    for method, values in table.items()
    for metric, value in zip(metrics, values, strict=False)
}
