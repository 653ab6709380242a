"""A multirotor of any layout under a controller, which may lose a motor, as ArduPilot or PX4 would log it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from flightsift.logs.airframe.layouts import Layout
from tools.sample_flights import RATE_HZ, Floats, Quadcopter
from tools.sample_logs import DataflashMessage, UlogTopic

FROM_S, FAILS_S, UNTIL_S = 17.0, 21.0, 25.0  # the controller is simulated in this part of the hover
_HOVER, _CURVE, _LAG_S = 0.35, 0.65, 0.05  # the thrust for hover, the motors' curve, and their delay
_TURNING = np.array([120.0, 120.0, 12.0])  # rad/s² of roll, pitch and yaw for a torque of the weight
_DRAG = np.array([1.0, 1.0, 1.5])
_FIRST_PINS, _PINS = 14, 16  # ArduPilot logs the first outputs in RCOU, and the rest in RCO2


@dataclass
class Multirotor(Quadcopter):
    """It hovers, makes sharp turns, and lands. Its motors are wired to its outputs in a random order."""

    duration_s: float = 50
    layout: Layout = field(default_factory=dict)
    lost_motor: int | None = None  # with one, the log ends soon after the loss

    def __post_init__(self) -> None:
        super().__post_init__()
        rng = np.random.default_rng(self.seed)
        self.pins = dict(zip(self.layout, (rng.permutation(_PINS) + 1).tolist(), strict=False))
        places = np.array([(-rotor.right, rotor.forward) for rotor in self.layout.values()]).T
        places -= places.mean(axis=1, keepdims=True)
        turns = [{"ccw": 1, "cw": -1, None: 0}[rotor.direction] for rotor in self.layout.values()]
        self._mixer = np.vstack([np.ones(len(turns)), places / np.hypot(*places).mean(), turns]) / len(turns)
        hovering = _output(np.linalg.pinv(self._mixer)[:, 0] * _HOVER)
        for number, output in zip(self.layout, hovering, strict=True):
            self[f"motor_{number}"] = (self["throttle"] > 0) * rng.normal(output, 0.01, self.t.size)
        self._fly()
        if self.lost_motor:
            self.stops_s = FAILS_S + 2.5

    def _fly(self) -> None:
        step_s, allocation = 1 / RATE_HZ, np.linalg.pinv(self._mixer)
        thrusts, down = allocation[:, 0] * _HOVER, np.array([0.0, 0, 1])
        rates, integral, climb, risen_m = np.zeros(3), np.zeros(3), 0.0, 0.0
        for row in np.flatnonzero(self.during(FROM_S, UNTIL_S)):
            time_s = self.t[row]
            turn = np.sign(np.sin(np.pi * time_s)) * (FROM_S + 1 < time_s < FROM_S + 3)
            roll, pitch = np.arctan2(down[1], down[2]), -np.arcsin(down[0].clip(-1, 1))
            wanted = np.array([5 * (0.35 * turn - roll), 5 * (-0.2 * turn - pitch), 0.8 * turn])
            error = wanted.clip(-4, 4) - rates
            integral = (integral + error * step_s).clip(-1.5, 1.5)
            torques = (np.array([14, 14, 3]) * error + np.array([20, 20, 2]) * integral) / _TURNING
            lift = 1 / max(down[2], 0.7) - 0.3 * climb - 0.2 * risen_m
            asked = (allocation @ np.append(lift, torques) * _HOVER).clip(0.02, 1)
            is_sound = np.array([number != self.lost_motor or time_s < FAILS_S for number in self.layout])
            thrusts += (asked * is_sound - thrusts) * step_s / _LAG_S
            load, *turning = self._mixer @ thrusts / _HOVER
            rates += (np.array(turning) * _TURNING - _DRAG * rates) * step_s
            down += np.cross(down, rates) * step_s
            down /= np.linalg.norm(down)
            climb += 9.81 * (load * down[2] - 1) * step_s
            risen_m += climb * step_s
            changes = dict(zip(("roll_rate", "pitch_rate", "yaw_rate"), np.degrees(rates), strict=True))
            changes |= {"roll": np.degrees(roll), "pitch": np.degrees(pitch), "accel_z": 9.81 * (1 - load)}
            changes |= {
                "roll_setpoint": 20 * turn,
                "pitch_setpoint": -11.5 * turn,
                "height": max(risen_m, -15),
            }
            for name, change in changes.items():
                self[name][row] += change
            for number, output in zip(self.layout, _output(asked), strict=True):
                self[f"motor_{number}"][row] = output

    def dataflash_messages(self) -> list[DataflashMessage]:
        times_us, signals = self._sampled(10)
        outputs = {f"C{pin}": 0 * times_us for pin in range(1, _PINS + 1)}
        outputs |= {f"C{pin}": 1000 + 1000 * signals[f"motor_{n}"].clip(0, 1) for n, pin in self.pins.items()}
        names = list(outputs)
        banks = [
            DataflashMessage(bank, "Q" + "H" * len(own), {"TimeUS": times_us} | {n: outputs[n] for n in own})
            for bank, own in (("RCOU", names[:_FIRST_PINS]), ("RCO2", names[_FIRST_PINS:]))
        ]
        return [message for message in super().dataflash_messages() if message.name != "RCOU"] + banks

    def ardupilot_parameters(self) -> Mapping[str, float]:
        functions = {f"SERVO{pin}_FUNCTION": 0 for pin in range(1, _PINS + 1)}
        functions |= {f"SERVO{pin}_FUNCTION": (32 if n <= 8 else 73) + n for n, pin in self.pins.items()}
        return {**super().ardupilot_parameters(), **functions, **self.parameters}

    def ulog_topics(self) -> list[UlogTopic]:
        times_us, signals = self._sampled(10)
        outputs = np.zeros((times_us.size, _PINS), "<f4")
        for number, pin in self.pins.items():
            outputs[:, pin - 1] = 1000 + 1000 * signals[f"motor_{number}"].clip(0, 1)
        return [
            replace(topic, name="actuator_outputs", fields={"output": outputs})
            if topic.name == "actuator_motors"
            else topic
            for topic in super().ulog_topics()
        ]

    def px4_parameters(self) -> Mapping[str, float]:
        parameters: dict[str, float] = {"CA_ROTOR_COUNT": len(self.layout)}
        for number, rotor in self.layout.items():
            moment = {"ccw": 0.05, "cw": -0.05, None: 0.0}[rotor.direction]
            values = {"PX": float(rotor.forward), "PY": float(rotor.right), "KM": moment}
            parameters |= {f"CA_ROTOR{number - 1}_{name}": value for name, value in values.items()}
            parameters[f"PWM_MAIN_FUNC{self.pins[number]}"] = 100 + number
        return {**super().px4_parameters(), **parameters}


def _output(thrusts: Floats) -> Floats:
    """Return the outputs that give those thrusts."""
    return np.asarray((_CURVE - 1 + np.sqrt((1 - _CURVE) ** 2 + 4 * _CURVE * thrusts)) / (2 * _CURVE))
