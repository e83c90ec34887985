"""Keeping reception going, whatever the source does.

One thread reads and decodes. Since a read may wait for ever, another calls `tick`: it notices a
silence, flushes the receivers, and hangs up on a source that has been silent for too long.
"""

import math
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

from mcacore.air import planning
from mcacore.air.reception import Settings
from mcacore.errors import InputError
from mcacore.io.clock import utc_text
from mcacore.io.sources import UnavailableError
from mcacore.monitor.channels import Channels, frequencies_of
from mcacore.monitor.config import SourceConfig
from mcacore.monitor.decoding import Decoding
from mcacore.monitor.source import Source
from mcacore.monitor.spectrum import Spectrum
from mcacore.monitor.tables import SettingError, blaming, reason

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 5.0
_STEADY_S = 10  # a source that lasted so long is tried again promptly


class Listener:
    """Hands the records of `channels` to `deliver`, which only one thread at a time calls."""

    def __init__(
        self,
        config: SourceConfig,
        channels: Channels,
        deliver: Callable[[list[dict[str, Any]]], None],
        note: Callable[[str], None],
    ) -> None:
        self._config, self._channels, self._deliver, self._note = config, channels, deliver, note
        self._settings = Settings(swap_iq=config.swap_iq, note=note, max_ppm=config.max_ppm)
        with blaming("source.max_ppm"):
            planning.check_request(None, (), None, self._settings, False)
        self._source = Source(config, frequencies_of(channels))
        self._rehearse()
        self.spectrum: Spectrum | None = None
        self.failure: InputError | None = None  # why there will be no more samples
        self.state, self._detail, self._since = "waiting", "", utc_text(time.time())
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._decoding: Decoding | None = None
        self._silence = -math.inf  # seconds without samples, while some are due
        self._seconds = 0.0
        self._restarts = 0
        self._has_opened = False

    def start(self) -> None:
        threading.Thread(target=self._keep_listening, daemon=True).start()

    def tick(self, seconds: float) -> None:
        """Let `seconds` pass. They are counted, so that a suspended machine makes no silence."""
        with self._lock:
            before, self._silence = self._silence, self._silence + seconds
            is_hung = before < self._config.restart_after <= self._silence and self._source.can_hang
            if before < self._config.silent_after <= self._silence:
                self._flush()
                self._enter("silent", f"no samples from {self._source.name}")
            if self._decoding:
                self._decoding.count()
            self._deliver([])  # what the log has held back
        if is_hung:
            self._note(f"source: hanging up after {self._config.restart_after:g} s of silence")
            self._source.hang_up()

    def stop(self) -> None:
        """Deliver what has been received, and nothing after that."""
        self._stopped.set()
        self._finish()
        self._source.hang_up()

    def status(self) -> dict[str, Any]:
        return {
            "name": self._source.name,
            "state": self.state,
            "detail": self._detail or None,
            "since": self._since,
            "received_s": round(self._seconds, 3),
            "restarts": self._restarts,
        }

    def _rehearse(self) -> None:
        """Find the mistakes now that would otherwise show only when samples come."""
        with warnings.catch_warnings():  # they will be given again
            warnings.simplefilter("ignore")
            if recording := self._source.stand_in():
                with recording:
                    self._channels.rehearse(recording, self._settings)

    def _keep_listening(self) -> None:
        pause = _FIRST_PAUSE_S
        while True:
            began, seconds = time.monotonic(), self._seconds
            fault = self._attempt()
            if self._stopped.is_set():
                return
            cause = reason(fault) if fault else f"{self._source.name} has ended"
            is_passing = isinstance(fault, UnavailableError | OSError)
            is_mistake = fault is not None and not (self._has_opened or is_passing)
            if is_mistake or not self._source.can_return:
                self._end(fault, cause)
                return
            self._enter("lost", f"{cause}; trying again")
            if time.monotonic() - began > _STEADY_S:
                pause = _FIRST_PAUSE_S
            # Senders that come to us must find the port open again at once.
            if not (self._source.listens and not fault and self._seconds > seconds):
                if self._stopped.wait(pause):
                    return
                pause = min(2 * pause, _LONGEST_PAUSE_S)
            self._restarts += 1

    def _attempt(self) -> Exception | None:
        """Receive until the source ends, and return what went wrong."""
        try:
            self._silence = -math.inf if self._source.dials else 0
            self._receive()
        except Exception as error:  # even a fault of our own must not end months of listening
            return error
        finally:
            self._finish()
        return None

    def _receive(self) -> None:
        with self._source.open() as recording:
            self._silence = 0
            self._decoding = decoding = Decoding(recording, self._channels, self._settings)
            self.spectrum = spectrum = Spectrum(recording)
            self._has_opened = True
            description = recording.describe()
            for block in decoding.blocks():
                with self._lock:
                    if self._stopped.is_set():
                        return
                    self._silence = 0
                    self._enter("receiving", description)
                    self._deliver(decoding.feed(block))
                    self._seconds += block.shape[-1] / recording.sample_rate
                spectrum.add(block)

    def _finish(self) -> None:
        with self._lock:
            self._flush()
            self._decoding, self._silence = None, -math.inf

    def _flush(self) -> None:
        try:
            if self._decoding:
                self._deliver(self._decoding.flush())
        except Exception as error:
            self._note(f"the receivers' last records are lost: {reason(error)}")

    def _end(self, fault: Exception | None, cause: str) -> None:
        if fault is None:
            self._enter("ended", cause)
        elif isinstance(fault, SettingError):
            self.failure = fault
        else:
            self.failure = SettingError(f"{self._source.key}: {cause}")

    def _enter(self, state: str, detail: str) -> None:
        if (state, detail) != (self.state, self._detail):
            self._note(f"source {state}: {detail}")
            self.state, self._detail, self._since = state, detail, utc_text(time.time())
