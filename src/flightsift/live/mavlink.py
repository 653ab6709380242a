"""Rows from a MAVLink link. It only listens: no message is sent, so the vehicle must stream by itself.

Time is the vehicle's own, so that neither a slow link nor a fast replay distorts it.
"""

import re
import socket
import time
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pymavlink import mavutil
from pymavlink.dialects.v20 import all as dialect

from flightsift.core.errors import FlightsiftError, listing
from flightsift.core.progress import tell
from flightsift.live.heard import Heard, stated_unit
from flightsift.live.stream import Row, Silence, StreamFacts
from flightsift.logs.about import About
from flightsift.logs.airframe import airframe_of
from flightsift.logs.angles import with_euler_angles
from flightsift.logs.formats.tlog import topics_of
from flightsift.logs.mavlink_clock import AHEAD_S, ANCHORS, stamp_s
from flightsift.logs.meanings import Meanings
from flightsift.logs.profile import load_profile

_ADDRESS = re.compile(r"(udp|udpin|tcp|tcpin):[\w.-]+:\d{1,5}|/dev/[\w./:-]+(,\d+)?|COM\d+(,\d+)?")
_STATES = ("EXTENDED_SYS_STATE.landed_state", "HEARTBEAT.system_status")  # the first is the better sign
_BEHIND = 64  # a message up to this far behind, of 256 sequence numbers, is late, and not after a long loss
_REBOOT_S = 10.0  # a clock that goes back by this much has restarted
_CLOCK_WAIT_S = 3.0  # without a time stamp for this long, rows are timed by their arrival
_POLL_S = 0.25
_MAX_READS = 500  # the most reads of the link for one batch of rows
_BUFFER_BYTES = 2**22


def mavlink_rows(
    address: str, channels: Sequence[str], source: StreamFacts, system: int | None, constant: Collection[str]
) -> Iterator[list[Row]]:
    """Yield the rows in batches, as many at a time as have arrived. It ends only if a TCP link is closed."""
    if not _ADDRESS.fullmatch(address):  # pymavlink would run a path as a program, or open it as a log
        raise FlightsiftError(
            f"'{address}' is neither - nor a MAVLink address such as udpin:127.0.0.1:14550, "
            "tcp:HOST:PORT or /dev/ttyUSB0,57600; to read a file, scan it or pipe it into `watch -`"
        )
    vehicle = Vehicle(channels, system, constant)
    meanings = Meanings(load_profile("mavlink"), channels, stated_unit, lambda: airframe_of(About()))
    source.is_sparse, source.meanings = True, {name: meanings.of(name) for name in channels}
    source.roles, source.has_flight_flag = vehicle.heard.roles, True
    silence = Silence(address)
    parser = dialect.MAVLink(None)
    parser.robust_parsing = True
    try:
        link = mavutil.mavlink_connection(address, retries=0)
    except (OSError, OverflowError, ImportError) as error:
        raise FlightsiftError(f"cannot open {address}: {error}") from error
    link.handle_eof = link.handle_disconnect = _hang_up
    if isinstance(link.port, socket.socket):  # explaining an alarm takes a moment, and packets must wait
        with suppress(OSError):
            link.port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    tell(f"Listening on {address}")
    last_s = time.monotonic()
    try:
        while True:
            rows: list[Row] = []
            link.select(_POLL_S)
            for _ in range(_MAX_READS):
                if not (data := link.recv(2**16)):
                    break
                rows += filter(None, map(vehicle.take, parser.parse_buffer(data) or ()))
            source.about = vehicle.heard.about
            waited_s = time.monotonic() - last_s
            last_s = time.monotonic()
            if rows:
                silence.heard()
            else:
                silence.waited(waited_s)
            yield rows
    except EOFError:
        yield rows
    finally:
        link.close()
        if vehicle.missed:
            warnings.warn(f"about {vehicle.missed:,} packets did not come in their turn", stacklevel=2)
        if vehicle.dropped:
            warnings.warn(f"{vehicle.dropped:,} late or repeated packets were left out", stacklevel=2)


def _hang_up() -> None:
    raise EOFError


class Vehicle:
    """A decoder that follows the autopilot with the id `system`, or else the first one that it hears.

    A value that means "unknown" is no reading, except in the channels that were `constant` in training.
    """

    def __init__(
        self, channels: Sequence[str], system: int | None = None, constant: Collection[str] = ()
    ) -> None:
        self._system = system
        self._constant = {name.casefold() for name in constant}
        self._reports_arming = False
        self.heard = Heard()
        self._columns = {name.casefold(): column for column, name in enumerate(channels)}
        self._kinds = {re.split(r"[.@\[]", name)[0].upper() for name in channels}
        if foreign := self._kinds - {kind.msgname for kind in dialect.mavlink_map.values()}:
            raise FlightsiftError(
                f"the model needs {listing(sorted(foreign), 3)}, which MAVLink lacks: train it on tlogs"
            )
        self._kinds |= {state.split(".")[0] for state in _STATES}
        self._profile = load_profile("mavlink")
        self._sender = (0, 0)
        self._numbers: dict[int, int] = {}  # the newest sequence number of each component
        self._states: dict[str, bool] = {}
        self._time_s: float | None = None
        self._anchored_s = -np.inf
        self._began_s = 0.0
        self._by_arrival = False
        self.dropped = 0
        self.missed = 0

    def take(self, message: Any) -> Row | None:
        kind = message.get_type()
        sender = (message.get_srcSystem(), message.get_srcComponent())
        is_autopilot = (
            kind == "HEARTBEAT"
            and message.autopilot != dialect.MAV_AUTOPILOT_INVALID
            and message.type != dialect.MAV_TYPE_GCS  # some ground stations claim a generic autopilot
        )
        if (
            self._sender == (0, 0)
            and self._system in (None, sender[0])
            and (is_autopilot or kind == "ATTITUDE")
        ):
            self._sender = sender
            self._began_s = time.monotonic()
        if kind == "BAD_DATA" or self._sender == (0, 0) or sender[0] != self._sender[0]:
            return None
        if not self._in_turn(message, sender[1], kind in ANCHORS and sender == self._sender):
            self.dropped += 1
            return None
        if self._time_s is None and time.monotonic() - self._began_s > _CLOCK_WAIT_S:
            self._by_arrival = True
        if self._by_arrival:
            self._time_s = self._anchored_s = time.monotonic()
        elif self._time_s is not None and sender == self._sender:
            message_s = stamp_s(vars(message))
            if self._time_s < message_s < self._anchored_s + AHEAD_S:
                self._time_s = message_s
        is_own = sender == self._sender
        said = self.heard.take(message) if is_own else None
        if kind not in self._kinds and not said and not (is_own and self.heard.may_have_roles(kind)):
            return None
        values = np.full(len(self._columns) if kind in self._kinds else 0, np.nan)
        checked = dict[str, float]()
        for plain in topics_of(
            bytes(message.get_msgbuf()), "" if sender == self._sender else f"@{sender[1]}"
        ):
            topic = with_euler_angles(plain)[0] if hasattr(message, "q") or hasattr(message, "q1") else plain
            checked |= self.heard.readings(topic) if is_own else {}
            for name, field in zip(topic.channel_names(), topic.fields, strict=True):
                if (column := self._columns.get(name.casefold())) is not None:
                    value = topic.values(field)[0]
                    is_unknown = value == topic.unknown.get(field) and name.casefold() not in self._constant
                    values[column] = np.nan if is_unknown else value
                if name in _STATES:
                    self._note(name, topic.values(field)[0])
        if is_autopilot and sender == self._sender:
            self._note_heartbeat(message)
        flying = next((self._states[name] for name in _STATES if name in self._states), True)
        return None if self._time_s is None else Row(self._time_s, values, flying, checked, said)

    def _in_turn(self, message: Any, component: int, has_clock: bool) -> bool:
        """Whether a message is neither late nor repeated: judged by its time or else by its number."""
        number = message.get_seq()
        newer = False
        if has_clock and not self._by_arrival:
            time_s = message.time_boot_ms / 1000
            behind_s = self._anchored_s - time_s
            if 1 < behind_s < _REBOOT_S:
                return False
            if newer := not 0 <= behind_s < _REBOOT_S:
                self._anchored_s = time_s
                self._time_s = time_s if behind_s > 0 else max(time_s, self._time_s or 0)
        skipped = (number - self._numbers.get(component, number - 1) - 1) % 256
        if not newer and skipped >= 256 - _BEHIND:
            return False
        self.missed += skipped
        self._numbers[component] = number
        return True

    def _note_heartbeat(self, message: Any) -> None:
        """Take a disarmed vehicle for landed. ArduPilot reports a failsafe as CRITICAL even on the ground."""
        is_armed = bool(message.base_mode & dialect.MAV_MODE_FLAG_SAFETY_ARMED)
        self._reports_arming |= is_armed or message.system_status != dialect.MAV_STATE_ACTIVE
        if self._reports_arming and not is_armed:
            self._states["HEARTBEAT.system_status"] = False

    def _note(self, name: str, state: float) -> None:
        for sign in self._profile.airborne:
            if self._profile.matches(sign.names, name) and state in (*sign.flying, *sign.landed):
                self._states[name] = state in sign.flying
