"""MQTT, against a mosquitto of the test's own."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import suppress

import paho.mqtt.client as paho
import pytest

from mcacore.monitor import mqtt
from mcacore.monitor.config import Address, Broker, MqttConfig
from tests.io.servers import LOOPBACK, free_port
from tests.monitor.running import AUDIO, POCSAG, WEB, Inlet, pages, until


class Mosquitto:
    def __init__(self, path, folder):
        self._path, self._config, self.process = path, folder / "mosquitto.conf", None
        self.port = free_port(socket.SOCK_STREAM)
        self._clients = []

    def start(self, settings="allow_anonymous true"):
        def is_up():
            with suppress(ConnectionError), socket.create_connection((LOOPBACK, self.port)):
                return True

        self._config.write_text(f"user root\nlistener {self.port} {LOOPBACK}\n{settings}\n")
        self.process = subprocess.Popen([self._path, "-c", self._config], stderr=subprocess.DEVNULL)
        until(is_up)

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        while self._clients:
            self._clients.pop().disconnect()

    def subscribe(self, topic="#"):
        """A list that fills with the messages."""
        messages, granted = [], []
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _client, _data, message: messages.append(message)
        client.on_subscribe = lambda *_: granted.append(True)
        client.connect(LOOPBACK, self.port)
        client.subscribe(topic, qos=1)
        client.loop_start()
        self._clients.append(client)
        until(lambda: granted)
        return messages


@pytest.fixture
def broker(program, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    mosquitto = Mosquitto(program("mosquitto"), tmp_path)
    yield mosquitto
    mosquitto.stop()


def payloads(messages, topic):
    return [each.payload.decode() for each in list(messages) if each.topic == topic]


def publisher_for(broker, uses_tls=False, **settings):
    config = MqttConfig(Broker(Address(LOOPBACK, broker.port), uses_tls), "base", **settings)
    publisher = mqtt.Publisher(config, "test", print)
    publisher.start()
    return publisher


def reaches(publisher, state):
    return until(lambda: (status := publisher.status())["state"] == state and status)


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_the_topics_are_those_of_rtl_433(start, broker, ending):
    broker.start()
    messages, inlet = broker.subscribe(), Inlet()
    base = f"mcacore/{socket.gethostname().partition('.')[0]}"
    monitor = start(f'{inlet.source}{AUDIO}{POCSAG}[mqtt]\nbroker = "{LOOPBACK}:{broker.port}"\n')
    inlet.send(pages("Pump #3 + 4", capcode=1234))
    until(lambda: payloads(messages, f"{base}/devices/pocsag/1234/text") == ["Pump #3 + 4"])
    assert list(map(json.loads, payloads(messages, f"{base}/events"))) == monitor.records
    state = json.loads(until(lambda: payloads(messages, f"{base}/states"))[0])
    assert state["channels"][0]["system"] == "pocsag"
    assert {each.qos for each in messages} == {0}

    late = broker.subscribe()
    until(lambda: late)
    getattr(monitor, ending)()
    until(lambda: payloads(late, f"{base}/availability") == ["online", "offline"])
    assert [each.topic for each in late if each.retain] == [f"{base}/availability"]
    last = broker.subscribe()
    assert until(lambda: last)[0].payload == b"offline"


def test_records_wait_for_a_broker_that_is_late_or_restarted(start, broker):
    inlet = Inlet()
    monitor = start(
        f'{inlet.source}{AUDIO}{POCSAG}{WEB}[mqtt]\nbroker = "mqtt://{LOOPBACK}:{broker.port}"\n'
        'base = "home/pagers"\ntopics = ["events"]\nqos = 1\nretain = true\n'
    )
    for text in "late", "restarted":
        until(lambda: monitor.get()["mqtt"]["state"] == "disconnected")
        inlet.send(pages(text))
        monitor.logs(text)
        broker.start()
        messages = broker.subscribe()
        (event,) = until(lambda own=messages: payloads(own, "home/pagers/events"))
        assert json.loads(event)["text"] == text
        until(lambda own=messages: payloads(own, "home/pagers/availability"))
        assert {(each.topic, each.qos) for each in messages} == {
            ("home/pagers/events", 1),
            ("home/pagers/availability", 0),
        }
        until(lambda: monitor.get()["mqtt"]["state"] == "connected")
        broker.stop()


@pytest.mark.parametrize("qos", [0, 1])
def test_a_stalled_broker_holds_nothing_up_and_the_queue_is_bounded(broker, qos, monkeypatch):
    monkeypatch.setattr(mqtt, "MOST_WAITING", 1000)
    broker.start()
    publisher = publisher_for(broker, topics=["events"], qos=qos, retain=True)
    reaches(publisher, "connected")
    broker.process.send_signal(signal.SIGSTOP)
    for _ in range(3):
        publisher.publish(["x" * 100_000] * mqtt.MOST_WAITING)
        time.sleep(0.3)  # in which a sender that did not wait would hand it all to paho
    status = publisher.status()
    assert status["sent"] < 500  # what the sockets hold
    assert status["waiting"] <= mqtt.MOST_WAITING
    assert status["dropped"] > 2 * mqtt.MOST_WAITING - 500

    broker.stop()
    reaches(publisher, "disconnected")
    publisher.publish([""] * (mqtt.MOST_WAITING - 1) + ["newest"])
    broker.start()
    messages = broker.subscribe("base/events")
    until(lambda: "newest" in payloads(messages, "base/events"))
    publisher.close()


def test_login_and_tls(broker, program, tmp_path, monkeypatch):
    key, certificate, users = (tmp_path / name for name in ("key.pem", "cert.pem", "users"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    request += f" -addext subjectAltName=IP:{LOOPBACK} -keyout {key} -out {certificate}"
    subprocess.run([program("openssl"), *request.split()], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "me", "right"], check=True)
    broker.start(f"certfile {certificate}\nkeyfile {key}\npassword_file {users}")
    monkeypatch.setenv("MQTT_USERNAME", "me")
    monkeypatch.setenv("MQTT_PASSWORD", "right")
    for settings, state, words in [
        ({"ca_cert": str(certificate)}, "connected", "under base"),
        ({"ca_cert": str(certificate), "password": "wrong"}, "disconnected", "Not authorized"),
        ({}, "disconnected", "not trusted"),
    ]:
        publisher = publisher_for(broker, uses_tls=True, **settings)
        assert words in reaches(publisher, state)["detail"]
        publisher.close()
