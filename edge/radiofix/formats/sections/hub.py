"""The site file's `[hub]` table."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from radiofix.formats.settings import setting

_HOST = r"[A-Za-z0-9._-]+"
_IPV6 = r"[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*"
_BROKER = re.compile(rf"(?:(mqtts?)://)?(?:({_HOST})|\[({_IPV6})\])(?::(\d{{1,5}}))?/?")


class Endpoint(NamedTuple):
    host: str
    port: int
    tls: bool = False
    # The hub's own broker, which it knows by hub.certificate and not by name.
    own: bool = False

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class HubSettings:
    # The hub's host, as nodes reach its own broker.
    address: str = setting("", most=253)
    # Another broker, in place of the hub's own, such as "mqtts://broker.example:8883".
    broker: str = setting("", most=300)
    # The authority that signed the broker's certificate. With it nodes use TLS. `flash` sets it on a card.
    ca_file: str = ""
    # A PEM file with the hub's certificate and key, for its page and broker. `flash` sets it on a card.
    certificate: str = ""
    # Whether a hub that has a certificate also serves its page, and the shared login, without TLS.
    allow_plain: bool = False
    # The address that the page and the hub's own broker listen on. A flashed hub uses "0.0.0.0".
    listen: str = setting("127.0.0.1", most=253)
    # The port of the page and the API, with TLS or without.
    port: int = setting(8080, 1, 65535)
    # The port of the hub's own broker without TLS.
    broker_port: int = setting(1883, 1, 65535)
    # The port of the hub's own broker with TLS.
    broker_tls_port: int = setting(8883, 1, 65535)
    # The serial ports of ESP32 sniffers that are plugged into the hub.
    serial: tuple[str, ...] = setting((), most=200)
    # A picture to draw under the floor plan.
    background: str = ""
    # The length of each stored count's period.
    every_s: int = setting(300, 1, 86400)
    # How long readings and fixes are kept. Counts stay.
    keep_days: float = setting(7.0, 0.001, 3660)
    # The most that the hub's database may take.
    database_mb: float = setting(2000.0, 1, 1e6)
    # The most that a node keeps while no hub takes its readings.
    spool_mb: float = setting(200.0, 0.1, 1e5)
    # Whether the hub announces its entities to Home Assistant.
    home_assistant: bool = True
    # Whether ESPresense boards send to a flashed hub, which then lets their login in without TLS.
    espresense: bool = False
    # The first level of every MQTT topic.
    topic_prefix: str = setting("radiofix", most=100)

    def __post_init__(self) -> None:
        if "@" in self.broker:
            raise ValueError("broker must not hold a user name or password; they go in secrets.toml")
        if self.broker:
            _parse_broker(self.broker)
        if self.address and not re.fullmatch(f"{_HOST}|{_IPV6}", self.address):
            raise ValueError('address must be a bare host name or IP address, such as "hub.local"')
        if not re.fullmatch(f"{_HOST}|{_IPV6}", self.listen):
            raise ValueError('listen must be a bare address, such as "0.0.0.0"; the port goes in `port`')
        if self.ca_file and not (self.broker.startswith("mqtts://") if self.broker else self.address):
            raise ValueError('ca_file needs an address, or a broker that starts with "mqtts://"')
        if not re.fullmatch(r"[\w-]+(/[\w-]+)*", self.topic_prefix, re.ASCII):
            raise ValueError("topic_prefix may hold only letters, digits, - and _, with / between levels")

    @property
    def configured(self) -> bool:
        """Whether nodes have a hub to send to."""
        return bool(self.broker or self.address)

    def node_endpoint(self) -> Endpoint:
        """The broker that nodes connect to."""
        if self.broker:
            return _parse_broker(self.broker)
        tls = bool(self.ca_file)
        return Endpoint(self.address, self.broker_tls_port if tls else self.broker_port, tls)


def _parse_broker(text: str) -> Endpoint:
    match = _BROKER.fullmatch(text)
    if not match or not 0 < int(match[4] or 1) < 65536:
        raise ValueError(f'broker is {text!r}; write it as "mqtt://host:1883" or "mqtts://host:8883"')
    tls = match[1] == "mqtts"
    return Endpoint(match[2] or match[3], int(match[4] or (8883 if tls else 1883)), tls)
