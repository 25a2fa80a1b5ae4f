import pytest

from radiofix.formats.secrets import Secrets, save_secrets
from tests.bluetooth_support import ENROLLED
from tests.qemu.guest import booted
from tests.sniffer_support import BADGE, KEY


@pytest.fixture(scope="session")
def guest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guest")
    enrolled = {"badge": BADGE.hex(), **ENROLLED}
    save_secrets(Secrets(pseudonym_key=KEY.hex(), enrolled=enrolled), folder / "secrets.toml")
    with booted(folder) as guest:
        yield guest
