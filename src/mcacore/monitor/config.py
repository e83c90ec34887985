"""The configuration file. The options that it shares with `decode` are read as there."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mcacore.air.systems import NAMES, System, load
from mcacore.errors import InputError
from mcacore.io import limits
from mcacore.io.opening import split_prefix
from mcacore.io.text import read_toml
from mcacore.monitor import tables
from mcacore.monitor.tables import Options, SettingError, blaming, own, read_table, text, texts

TOPICS = ("events", "states", "devices")

_TABLES = ("source", "channel", "log", "web", "mqtt")
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_.-]*))(?::([0-9]{1,5}))?")
_NO_HOST_NAME = re.compile(r"^\.|\.\.|[^.]{64}")
_LOOPBACK = "127.0.0.1"
_WEB_PORT = 8080
_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Broker(NamedTuple):
    address: Address
    uses_tls: bool


@dataclass(frozen=True)
class SourceConfig:
    options: dict[str, Any]  # of `open_recording`
    input: str = ""
    command: Sequence[str] = ()
    swap_iq: bool | None = None
    max_ppm: float | None = None
    silent_after: float = 3
    restart_after: float = 60


@dataclass(frozen=True)
class ChannelConfig:
    key: str  # as in channel[1]
    options: dict[str, Any]  # the systems' own
    systems: Sequence[System]
    name: str | None = None
    frequency: float | None = None
    offset: float | None = None
    direction: str | None = None


@dataclass(frozen=True)
class WebConfig:
    listen: Address = field(default=Address(_LOOPBACK, _WEB_PORT))
    hosts: Sequence[str] = ()


@dataclass(frozen=True)
class MqttConfig:
    broker: Broker = field(default=Broker(Address("localhost", _MQTT_PORTS["mqtt"]), False))
    base: str | None = None
    topics: Sequence[str] = TOPICS
    qos: int = 0
    retain: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_cert: str | None = None


@dataclass(frozen=True)
class Config:
    path: str
    source: SourceConfig
    channels: Sequence[ChannelConfig]
    folder: str
    web: WebConfig | None
    mqtt: MqttConfig | None


def read_config(
    path: str, source_options: Options, channel_options: Callable[[Sequence[System]], Options]
) -> Config:
    """Read the file at `path`. The other arguments are the options that `decode` has too."""
    document = read_toml(path)
    for key in document:
        if key not in _TABLES:
            raise SettingError(f"{key:.60}: {tables.unknown(key, _TABLES)}")
    log = read_table(document.get("log", {}), "log", own(folder=_path))
    return Config(
        os.path.abspath(path),
        _source(document.get("source", {}), source_options),
        _channels(document.get("channel"), channel_options),
        log.get("folder", "log"),
        _web(document["web"]) if "web" in document else None,
        _mqtt(document["mqtt"]) if "mqtt" in document else None,
    )


def _source(table: object, shared: Options) -> SourceConfig:
    keys = own(
        input=_path, command=_command, silent_after=tables.seconds, restart_after=tables.seconds
    )
    options = read_table(table, "source", {**keys, **shared})
    values = {key: options.pop(key) for key in (*keys, "swap_iq", "max_ppm") if key in options}
    if ("input" in values) == ("command" in values):
        raise SettingError("source: give either source.input or source.command")
    if "input" in values:
        values["input"], prefix = split_prefix(values["input"])
        if prefix:
            options.setdefault("format", prefix)
    return SourceConfig(options, **values)


def _channels(listed: object, shared: Callable[[Sequence[System]], Options]) -> list[ChannelConfig]:
    if not (isinstance(listed, list) and listed and all(isinstance(x, dict) for x in listed)):
        raise SettingError("channel: give one or more, each under the heading [[channel]]")
    if len(listed) > limits.MAX_CARRIERS:
        raise SettingError(f"channel: more than the limit of {limits.MAX_CARRIERS}")
    return [_channel(table, f"channel[{n}]", shared) for n, table in enumerate(listed, 1)]


def _channel(
    table: dict[str, Any], key: str, shared: Callable[[Sequence[System]], Options]
) -> ChannelConfig:
    keys = own(system=_systems, name=text, direction=lambda value: text(value).lower())
    if "system" not in table:  # a misspelt key is the likelier mistake
        read_table(table, key, {**keys, **shared([load(name) for name in NAMES])})
        raise SettingError(f"{key}.system: missing; name one of {', '.join(NAMES)}")
    with blaming(f"{key}.system"):
        systems = _systems(table["system"])
    options = read_table(table, key, {**keys, **shared(systems)})
    del options["system"]
    values = {each: options.pop(each) for each in (*keys, "frequency", "offset") if each in options}
    if "frequency" in values and "offset" in values:
        raise SettingError(f"{key}: give either frequency or offset")
    with blaming(f"{key}.direction"):
        for system in systems:
            system.check_direction(values.get("direction"))
    return ChannelConfig(key, options, systems, **values)


def _web(table: object) -> WebConfig:
    return WebConfig(**read_table(table, "web", own(listen=_listen, hosts=texts)))


def _mqtt(table: object) -> MqttConfig:
    keys = own(
        broker=_broker,
        base=_base,
        topics=_topics,
        qos=_qos,
        retain=tables.flag,
        user=text,
        password=_password,
        ca_cert=_path,
    )
    config = MqttConfig(**read_table(table, "mqtt", keys))
    if config.ca_cert and not config.broker.uses_tls:
        raise SettingError("mqtt.ca_cert: is for a broker whose address begins with mqtts://")
    return config


def _path(value: object) -> str:
    return os.path.expanduser(text(value))


def _command(value: object) -> list[str]:
    if not (isinstance(value, list) and value and all(type(x) in (str, int) for x in value)):
        raise InputError('must be a list of words, such as ["rtl_sdr", "-f", "60M", "-"]')
    if any("\0" in str(word) for word in value):
        raise InputError("cannot hold a NUL character")
    return [_path(value[0]), *map(str, value[1:])]


def _systems(value: object) -> list[System]:
    listed = texts(value) if isinstance(value, list) and value else text(value).split(",")
    names = dict.fromkeys(name.strip().lower() for name in listed)
    if "auto" in names:
        raise InputError("auto would miss what is off the air at the start; see `mcacore scan`")
    return [load(name) for name in names]


def _address(words: str, example: str, usual_port: int = -1) -> Address:
    if match := _ADDRESS.fullmatch(words):
        address = Address(match[1] or match[2] or _LOOPBACK, int(match[3] or usual_port))
        if 0 <= address.port <= 0xFFFF and not _NO_HOST_NAME.search(address.host):
            return address
    raise InputError(f'must be an address such as "{example}"')


def _listen(value: object) -> Address:
    words = str(value) if type(value) is int else text(value).strip()
    return _address(f":{words}" if words.isdecimal() else words, f"{_LOOPBACK}:{_WEB_PORT}")


def _broker(value: object) -> Broker:
    scheme, _, rest = text(value).strip().rpartition("://")
    scheme = scheme.lower() or "mqtt"
    if "@" in rest:
        raise InputError("give the login as mqtt.user and mqtt.password")
    if scheme not in _MQTT_PORTS:
        raise InputError("must begin with mqtt:// or mqtts://")
    address = _address(rest.removesuffix("/"), "mqtt://localhost:1883", _MQTT_PORTS[scheme])
    if not address.port:
        raise InputError("needs a port from 1 to 65535")
    return Broker(address, scheme == "mqtts")


def _base(value: object) -> str:
    base = text(value).rstrip("/")
    if not (re.fullmatch(r"[^+#$][^+#]{0,999}", base) and base.isprintable()):
        raise InputError(f"must be a topic without + or #, not {value!r:.40}")
    return base


def _topics(value: object) -> list[str]:
    if not set(topics := texts(value)) <= set(TOPICS):
        raise InputError(f"must be some of {', '.join(TOPICS)}")
    return topics


def _qos(value: object) -> int:
    if type(value) is not int or value not in range(3):
        raise InputError(f"must be 0, 1 or 2, not {value!r:.40}")
    return value


def _password(value: object) -> str:
    if not isinstance(value, str):
        raise InputError("must be text in quotes")
    return value
