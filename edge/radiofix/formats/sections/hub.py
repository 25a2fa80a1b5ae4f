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

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class HubSettings:
    # The hub's host, as nodes reach its embedded broker.
    address: str = setting("", most=253)
    # Another broker, in place of the embedded one, and the authority that signed its certificate.
    broker: str = setting("", most=300)
    ca_file: str = ""
    # Where the page and the embedded broker listen.
    listen: str = setting("127.0.0.1", most=253)
    port: int = setting(8080, 1, 65535)
    broker_port: int = setting(1883, 1, 65535)
    serial: tuple[str, ...] = setting((), most=200)
    background: str = ""
    every_s: int = setting(300, 1, 86400)
    keep_days: float = setting(7.0, 0.001, 3660)
    database_mb: float = setting(2000.0, 1, 1e6)
    spool_mb: float = setting(200.0, 0.1, 1e5)
    home_assistant: bool = True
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
        if self.ca_file and not self.broker.startswith("mqtts://"):
            raise ValueError('ca_file needs a broker that starts with "mqtts://"')
        if not re.fullmatch(r"[\w-]+(/[\w-]+)*", self.topic_prefix, re.ASCII):
            raise ValueError("topic_prefix may hold only letters, digits, - and _, with / between levels")

    @property
    def configured(self) -> bool:
        """Whether nodes have a hub to send to."""
        return bool(self.broker or self.address)

    def node_endpoint(self) -> Endpoint:
        """The broker that nodes connect to."""
        return _parse_broker(self.broker) if self.broker else Endpoint(self.address, self.broker_port)


def _parse_broker(text: str) -> Endpoint:
    match = _BROKER.fullmatch(text)
    if not match or not 0 < int(match[4] or 1) < 65536:
        raise ValueError(f'broker is {text!r}; write it as "mqtt://host:1883" or "mqtts://host:8883"')
    tls = match[1] == "mqtts"
    return Endpoint(match[2] or match[3], int(match[4] or (8883 if tls else 1883)), tls)
