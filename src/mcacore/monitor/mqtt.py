"""Publishing to an MQTT broker, with the topics that rtl_433's users know."""

import hashlib
import json
import os
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from mcacore.monitor.config import MqttConfig
from mcacore.monitor.tables import blaming

MOST_WAITING = 10_000  # records

_RECORDS_AT_ONCE = 50  # paho's own queue has no bound, so it gets no more until these are out
_LONGEST_RETRY_S = 5
_FAREWELL_S = 3


class Publisher:
    """Sends from a thread of its own, so that no call waits for the broker.

    `identity` tells this monitor from others on the same machine.
    """

    def __init__(self, config: MqttConfig, identity: str, note: Callable[[str], None]) -> None:
        self._config, self._note = config, note
        host = socket.gethostname().partition(".")[0]
        self._base = config.base or f"mcacore/{host}"
        self._availability = f"{self._base}/availability"
        digest = hashlib.sha256(repr((host, identity, self._base)).encode()).hexdigest()
        self._client = self._make_client(f"mcacore-{digest[:12]}")
        self._waiting: deque[str] = deque(maxlen=MOST_WAITING)
        self._report: str | None = None
        self._changed = threading.Condition()
        self._state, self._detail = "connecting", ""
        self._is_closing = False
        self._sent = self._dropped = 0
        self._sender = threading.Thread(target=self._keep_sending, daemon=True)

    def start(self) -> None:
        self._client.connect_async(*self._config.broker.address)
        self._client.loop_start()
        self._sender.start()

    def publish(self, lines: list[str]) -> None:
        """Queue records as JSON. Beyond `MOST_WAITING`, the oldest are dropped."""
        with self._changed:
            excess = max(len(self._waiting) + len(lines) - MOST_WAITING, 0)
            is_first_loss = excess and not self._dropped
            self._dropped += excess
            self._waiting.extend(lines)
            self._changed.notify()
        if is_first_loss:
            self._note("mqtt: too many records wait for the broker, so the oldest are dropped")

    def report(self, status: dict[str, Any]) -> None:
        """Queue the monitor's status, in place of one that still waits."""
        if "states" in self._config.topics:
            with self._changed:
                self._report = json.dumps(status, separators=(",", ":"))
                self._changed.notify()

    def close(self) -> None:
        """Send what waits, for as long as the broker keeps taking it."""
        with self._changed:
            self._is_closing = True
            self._changed.notify()
        sent = None
        while self._sender.is_alive() and sent != self._sent:
            sent = self._sent
            self._sender.join(_FAREWELL_S)
        if self._waiting:
            self._note(f"mqtt: {len(self._waiting):,} records were logged but not sent")

    def status(self) -> dict[str, Any]:
        return {
            "state": self._state,
            "detail": self._detail or None,
            "sent": self._sent,
            "waiting": len(self._waiting),
            "dropped": self._dropped,
        }

    def _make_client(self, client_id: str) -> paho.Client:
        config, client = self._config, paho.Client(CallbackAPIVersion.VERSION2, client_id)
        if user := config.user or os.environ.get("MQTT_USERNAME"):
            client.username_pw_set(user, config.password or os.environ.get("MQTT_PASSWORD"))
        if config.broker.uses_tls:
            with blaming("mqtt.ca_cert"):
                client.tls_set(config.ca_cert)
        client.will_set(self._availability, "offline", retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        return client

    def _on_connect(
        self, client: paho.Client, _data: object, _flags: object, answer: ReasonCode, _more: object
    ) -> None:
        if answer.is_failure:
            self._enter("disconnected", f"{self._config.broker.address} refuses us: {answer}")
        else:
            client.publish(self._availability, "online", retain=True)
            self._enter("connected", f"{self._config.broker.address}, under {self._base}")

    def _on_connect_fail(self, *_: object) -> None:
        broker = self._config.broker
        doubt = ", or its certificate is not trusted" * broker.uses_tls
        self._enter("disconnected", f"{broker.address} cannot be reached{doubt}")

    def _on_disconnect(self, *_: object) -> None:
        if self._state != "disconnected" and not self._is_closing:
            self._enter("disconnected", f"{self._config.broker.address} has gone")

    def _enter(self, state: str, detail: str) -> None:
        if (state, detail) != (self._state, self._detail):
            self._note(f"mqtt {state}: {detail}")
        with self._changed:
            self._state, self._detail = state, detail
            self._changed.notify()

    def _has_work(self) -> bool:
        if self._is_closing and not self._waiting:
            return True
        return self._state == "connected" and bool(self._waiting or self._report)

    def _keep_sending(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(self._has_work)
                count = min(len(self._waiting), _RECORDS_AT_ONCE)
                lines = [self._waiting.popleft() for _ in range(count)]
                report, self._report = self._report, None
            if not (lines or report):
                break
            messages = [message for line in lines for message in self._messages(line)]
            if report:
                messages.append(("states", report))
            self._send(messages)
            self._sent += count
        # The broker sends our will only if we vanish.
        self._client.publish(self._availability, "offline", retain=True)
        self._client.disconnect()
        self._client.loop_stop()

    def _messages(self, line: str) -> Iterator[tuple[str, str]]:
        if "events" in self._config.topics:
            yield "events", line
        values = json.loads(line) if "devices" in self._config.topics else {}
        if values.get("capcode") is not None:
            for key, value in values.items():
                payload = value if isinstance(value, str) else json.dumps(value)
                yield f"devices/{values['system']}/{values['capcode']}/{key}", payload

    def _send(self, messages: list[tuple[str, str]]) -> None:
        qos, retain = self._config.qos, self._config.retain
        receipts = [
            self._client.publish(
                f"{self._base}/{topic}", text.encode(errors="replace"), qos, retain
            )
            for topic, text in messages
        ]
        for receipt in receipts[-1:]:
            with suppress(RuntimeError, ValueError):  # the connection is lost
                receipt.wait_for_publish()
