"""The monitor: records go from the listener to the log, and from there to the page and MQTT."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mcacore
from mcacore.errors import InputError
from mcacore.io.clock import utc_text
from mcacore.monitor.board import Board
from mcacore.monitor.broadcasts import saved_broadcasts
from mcacore.monitor.channels import Channel, Channels
from mcacore.monitor.config import Config, MqttConfig, WebConfig
from mcacore.monitor.listener import Listener
from mcacore.monitor.log import Log
from mcacore.monitor.tables import SettingError, blaming
from mcacore.monitor.web import View, WebServer
from mcacore.records import Record

if TYPE_CHECKING:
    from mcacore.monitor.mqtt import Publisher

_TICK_S = 0.2
_REPORT_S = 60
_NOTES = 30


class Monitor:
    """Refuses a wrong `config` at once, and starts nothing before `run`.

    `describe` puts a record into words for the page, and `say` tells the user what happens.
    `reword` turns advice for the command line into advice for the configuration.
    """

    def __init__(
        self,
        config: Config,
        describe: Callable[[Record], str],
        say: Callable[[str], None],
        reword: Callable[[str], str],
    ) -> None:
        self._say, self._reword, self._started = say, reword, time.time()
        self._notes: deque[dict[str, str]] = deque(maxlen=_NOTES)
        folder = Path(config.folder).absolute()
        audio = folder / "audio"
        self._channels = Channels(
            Channel(each, number, audio, self.note)
            for number, each in enumerate(config.channels, 1)
        )
        self._listener = Listener(config.source, self._channels, self._deliver, self.note)
        self._publisher = self._make_publisher(config.mqtt, config.path) if config.mqtt else None
        self._board = Board(self._channels, describe)
        self._web = self._make_server(config.web, audio) if config.web else None
        with ExitStack() as unless_sound, blaming("log.folder"):
            if self._web:
                unless_sound.enter_context(self._web)
            self._log = Log(folder, self.note)
            unless_sound.pop_all()
        self._reported: tuple[object, ...] = ()

    def run(self, is_interrupted: Callable[[], bool]) -> None:
        """Receive until interrupted; or, with no page to show, until a recording has ended."""
        listener = self._listener
        with ExitStack() as stack:
            if self._web:
                stack.enter_context(self._web)
                self._board.post(self._log.latest())
            if self._publisher:
                self._publisher.start()
                stack.callback(self._publisher.close)
            stack.callback(self._log.sync)
            stack.callback(listener.stop)
            listener.start()
            if self._web:
                time.sleep(_TICK_S)  # so that a script may send samples once the page answers
                self._web.start()
                stack.callback(self._web.shutdown)
                warning = "" if self._web.is_private else ", open to all who can reach it"
                self.note(f"the page is at http://{self._web.address}/{warning}")
            while not (is_interrupted() or listener.failure):
                if listener.state == "ended" and not self._web:
                    break
                time.sleep(_TICK_S)
                self._tick()
        if listener.failure:
            raise listener.failure
        log = self._log.status()
        if lost := log["held"] + log["dropped"]:
            raise InputError(f"{lost:,} records could not be written to the log")

    def note(self, text: str) -> None:
        """Tell the user, on the page too. Any thread may call this."""
        utc, text = utc_text(time.time()), self._reword(text)
        self._notes.append({"utc": utc, "text": text})
        with suppress(OSError):  # standard error may lie on the full disk too
            self._say(f"{utc} {text}")

    def status(self) -> dict[str, Any]:
        """What GET /status returns."""
        source, log = self._listener.status(), self._log.status()
        mqtt = self._publisher.status() if self._publisher else None
        is_receiving = source["state"] == "receiving"
        is_published = mqtt is None or mqtt["state"] == "connected"
        return {
            "ok": is_receiving and log["state"] == "ok" and is_published,
            "version": mcacore.__version__,
            "utc": utc_text(time.time()),
            "started": utc_text(self._started),
            "source": source,
            "channels": [channel.status(is_receiving) for channel in self._channels],
            "log": log,
            "mqtt": mqtt,
            "notes": list(self._notes),
        }

    def _deliver(self, records: list[dict[str, Any]]) -> None:
        if logged := self._log.write(records):
            if self._web:
                self._board.post(logged)
            if self._publisher:
                self._publisher.publish([entry.line for entry in logged])

    def _tick(self) -> None:
        self._listener.tick(_TICK_S)
        self._log.sync()
        if self._publisher:
            status = self.status()
            states = [status[part]["state"] for part in ("source", "log", "mqtt")]
            if (news := (*states, time.monotonic() // _REPORT_S)) != self._reported:
                self._publisher.report(status)
                self._reported = news

    def _make_publisher(self, config: MqttConfig, identity: str) -> "Publisher":
        try:
            from mcacore.monitor.mqtt import Publisher
        except ImportError:
            raise SettingError(
                'mqtt: needs paho-mqtt 2; in the clone of mcacore, run pip install ".[mqtt]"'
            ) from None
        return Publisher(config, identity, self.note)

    def _make_server(self, config: WebConfig, audio: Path) -> WebServer:
        listener = self._listener
        views: dict[str, View] = {
            "/status": lambda _: self.status(),
            "/messages": self._board.messages,
            "/broadcasts": lambda _: saved_broadcasts(audio),
            "/spectrum": lambda _: listener.spectrum.picture() if listener.spectrum else None,
        }
        with blaming(f"web.listen: {config.listen}"):
            return WebServer(config, views, audio)
