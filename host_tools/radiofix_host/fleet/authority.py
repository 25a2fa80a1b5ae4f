"""The site's certificate authority. One key gives the hub's certificate and every login's password.

All of it is derived, and nothing is drawn at random, so a device's release changes only when the site does.
"""

import hashlib
import hmac
import ipaddress
import logging
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from radiofix.errors import InputError
from radiofix.formats.text import read_text
from radiofix_host.fleet.private_files import (
    AUTHORITY_CERTIFICATE,
    AUTHORITY_KEY,
    write_private,
    write_public,
)

log = logging.getLogger(__name__)

# A Pi may wake on any date, and nobody is there to renew. The end is RFC 5280's mark for "never expires".
VALID_FROM, VALID_UNTIL = datetime(1970, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
_PEM = serialization.Encoding.PEM
_MAX_FILE_CHARACTERS = 20_000


class Authority:
    def __init__(self, key: ec.EllipticCurvePrivateKey | None = None) -> None:
        # Whether it was made just now, and so is in no file and on no device yet.
        self.is_new = key is None
        self._key = key or ec.generate_private_key(ec.SECP256R1())
        self._name = _name(f"radiofix site {self._derive('name').hex()[:8]}")

    def certificate(self) -> bytes:
        return self._sign(self._name, self._key, [(x509.BasicConstraints(True, 0), True)])

    def hub_pem(self, hosts: Iterable[str]) -> bytes:
        """The hub's certificate for these names and addresses, and its key."""
        key = ec.derive_private_key(int.from_bytes(self._derive("hub key")[:31]) + 1, ec.SECP256R1())
        names = dict.fromkeys(_host(host) for host in hosts if host and host.isascii())
        extensions = [
            (x509.BasicConstraints(False, None), True),
            (x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False),
            (x509.SubjectAlternativeName(names), False),
        ]
        return self._sign(_name("radiofix hub"), key, extensions) + _key_pem(key)

    def password(self, login: str, shared_password: str) -> str:
        """A new `broker_password` in the secrets changes every login, as is wanted after a node is lost."""
        return self._derive(ascii(("login", login, shared_password))).hex()[:32]

    def save(self, site_folder: Path, secrets_folder: Path) -> None:
        if self.is_new:
            write_private(secrets_folder / AUTHORITY_KEY, _key_pem(self._key))
            log.info("wrote %s, the secret that encrypts this site", secrets_folder / AUTHORITY_KEY)
        if not (site_folder / AUTHORITY_CERTIFICATE).exists():
            write_public(site_folder / AUTHORITY_CERTIFICATE, self.certificate())

    def _derive(self, purpose: str) -> bytes:
        return hmac.digest(self._key.private_numbers().private_value.to_bytes(66), purpose.encode(), "sha256")

    def _sign(
        self,
        subject: x509.Name,
        key: ec.EllipticCurvePrivateKey,
        extensions: list[tuple[x509.ExtensionType, bool]],
    ) -> bytes:
        own = key is self._key
        # A browser refuses two certificates that differ and have one serial number.
        serial = int.from_bytes(hashlib.sha256(ascii((subject, extensions)).encode()).digest()[:16]) + 1
        builder = x509.CertificateBuilder(
            self._name, subject, key.public_key(), serial, VALID_FROM, VALID_UNTIL
        )
        for extension, critical in (
            *extensions,
            (x509.KeyUsage(not own, False, False, False, False, own, own, False, False), True),
            (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
            (x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()), False),
        ):
            builder = builder.add_extension(extension, critical)
        return builder.sign(self._key, hashes.SHA256(), ecdsa_deterministic=True).public_bytes(_PEM)


def find_authority(site_folder: Path, secrets_folder: Path) -> Authority:
    """The site's own, or else a new one, which is not saved yet."""
    certificate = site_folder / AUTHORITY_CERTIFICATE
    paths = [folder / AUTHORITY_KEY for folder in (secrets_folder, site_folder)]
    path = next((each for each in paths if each.exists()), None)
    if path is None:
        if certificate.exists():
            raise InputError(
                f"{paths[0]}: not found; copy it from whoever set this site up. If it is lost, "
                f"delete {certificate} and run `radiofix fleet update` to give every device a new one"
            )
        return Authority()
    try:
        key = serialization.load_pem_private_key(read_text(path, _MAX_FILE_CHARACTERS).encode(), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise InputError(f"{path}: is damaged, or not a key that `radiofix init` made")
    if certificate.exists():
        try:
            known = x509.load_pem_x509_certificate(read_text(certificate, _MAX_FILE_CHARACTERS).encode())
        except ValueError:
            raise InputError(f"{certificate}: is damaged; delete it, and it is written again") from None
        if known.public_key() != key.public_key():
            raise InputError(f"{path}: is another site's key, and not that of {certificate}")
    return Authority(key)


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _host(text: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(text.partition("%")[0]))
    except ValueError:
        return x509.DNSName(text.lower().rstrip("."))


def _key_pem(key: ec.EllipticCurvePrivateKey) -> bytes:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
