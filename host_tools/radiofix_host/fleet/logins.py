"""Who may use a flashed hub's broker, and for which topics."""

from collections.abc import Iterable

from radiofix.drivers.mqtt import topic
from radiofix.errors import InputError
from radiofix.formats.secrets import Login, is_login_name, node_login_name
from radiofix.formats.site import Site
from radiofix_host.fleet.deployment import Deployment
from radiofix_host.fleet.inventory import Device

HUB_LOGIN, HOME_ASSISTANT, ESPRESENSE = "radiofix-hub", "home-assistant", "espresense"
_ALL, _DISCOVERY, _ESPRESENSE_TOPICS = ("#",), "homeassistant/#", ("espresense/#",)


def password_of(deployment: Deployment, name: str) -> str:
    return deployment.authority.password(name, deployment.need_secrets().broker_password)


def allows_plain(site: Site, hub: Device) -> bool:
    return hub.allow_plain or site.hub.allow_plain


def node_logins(deployment: Deployment, senders: Iterable[str]) -> dict[str, Login]:
    site, logins = deployment.site, {}
    for sender in senders:
        name = node_login_name(sender)
        down, up = (topic(site, "nodes", sender, way) for way in ("down", "up"))
        logins[name] = Login(password_of(deployment, name), read=(down,), write=(up,))
    return logins


def guest_logins(deployment: Deployment, hub: Device) -> dict[str, Login]:
    """The logins that people type into other programs."""
    site, secrets, plain = deployment.site, deployment.need_secrets(), allows_plain(deployment.site, hub)
    logins = {
        HOME_ASSISTANT: Login(
            password_of(deployment, HOME_ASSISTANT),
            read=(f"{topic(site)}/#", _DISCOVERY),
            write=(_DISCOVERY,),
            deny=(f"{topic(site, 'nodes')}/+/+",),  # The readings themselves.
            plain=plain,
        )
    }
    if site.hub.espresense:  # Its firmware has no TLS.
        password = password_of(deployment, ESPRESENSE)
        logins[ESPRESENSE] = Login(password, _ESPRESENSE_TOPICS, _ESPRESENSE_TOPICS, plain=True)
    if secrets.broker_password and (plain or deployment.plain_senders):
        if not is_login_name(secrets.broker_username):
            raise InputError("for Mosquitto, broker_username must hold no space and none of : # + /")
        logins[secrets.broker_username] = Login(secrets.broker_password, _ALL, _ALL, plain=True)
    return logins


def hub_logins(deployment: Deployment, hub: Device) -> dict[str, Login]:
    """Every node of the site file has one, so that the hub can be flashed before its nodes."""
    site = deployment.site
    senders = [
        node.id.rpartition("/")[0] if node.kind == "rfid" else node.id
        for node in (*site.nodes, *site.disabled_nodes)
    ]
    return node_logins(deployment, filter(None, [*senders, *site.rfid.readers])) | guest_logins(
        deployment, hub
    )
