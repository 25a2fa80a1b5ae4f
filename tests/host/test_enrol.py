import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.errors import InputError
from radiofix.formats.beacons import Beacon, parse_beacon
from radiofix.formats.secrets import load_secrets, parse_address
from tests.bluetooth_support import ENROLLED, FIXED_ADDRESS, PRIVATE_ADDRESS, UUID
from tests.sniffer_support import BADGE, PHONE, SITE
from tests.support import radiofix


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def test_enrol_list_and_remove_keep_the_key_and_show_no_address(site):
    secrets = site.with_name("secrets.toml")
    radiofix("enrol", site, "cart", PHONE.hex())
    key = load_secrets(secrets).pseudonym_key
    radiofix("enrol", site, 'the "red" van', input=BADGE.hex(":") + "\n")
    assert radiofix("enrol", site).stdout == 'cart\nthe "red" van\n'
    radiofix("enrol", site, "cart", "--remove")
    assert load_secrets(secrets).enrolled_names() == {BADGE: 'the "red" van'}
    assert load_secrets(secrets).pseudonym_key == key
    assert secrets.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["van", "3c:22:fb"], "not a WiFi address"),
        (["van", "02:00:00:00:00:00"], "placeholder"),
        (["van", PHONE.hex("-")], "same address"),
        ([BADGE.hex(":"), BADGE.hex(":")], "not an address"),
        (["van", f"ibeacon:{UUID}:1:65536"], "from 0 to 65535"),
        (["kart", "--remove"], "'cart'"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(site, arguments, cause):
    secrets = site.with_name("secrets.toml")
    secrets.write_text(before := f'[enrolled]\ncart = "{PHONE.hex()}"\n')
    assert cause in radiofix("enrol", site, *arguments, status=2).stderr
    assert secrets.read_text() == before


@pytest.mark.parametrize(
    "text", ["3C-22-FB-9A-41-D7", "3c22.fb9a.41d7", " 3c22fb9a41d7\n", "3c 22 fb 9a 41 d7"]
)
def test_spellings_of_an_address(text):
    assert parse_address(text) == PHONE


def test_a_mistyped_address_in_the_file_is_not_repeated(tmp_path):
    (tmp_path / "secrets.toml").write_text('[enrolled]\ncart = "3c:22:fb:9a:41"\n')
    with pytest.raises(InputError, match=r"secrets.toml: .*enrolled.cart") as caught:
        load_secrets(tmp_path / "secrets.toml")
    assert "3c:22" not in str(caught.value)


def test_where_only_bluetooth_listens_an_address_is_a_beacons_and_a_passing_one_is_doubted(site):
    site.write_text(f'{SITE}kind = "ble"')
    assert "warning" not in radiofix("enrol", site, "watch", FIXED_ADDRESS.upper()).stderr
    assert load_secrets(site.with_name("secrets.toml")).enrolled == {"watch": ENROLLED["watch"]}
    assert "enrol its irk:KEY" in radiofix("enrol", site, "phone", PRIVATE_ADDRESS).stderr


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("trolley", f" iBeacon: {{{UUID.upper()}}}, 1, 7\n"),
        ("trolley", f"iBeacon:{UUID}-1-7"),
        ("pallet", "Eddystone:0x00112233445566778899 0xAABBCCDDEEFF"),
        ("phone", "irk:m305CqYQEDQFrchXozQC7A=="),
    ],
)
def test_spellings_of_a_beacon(name, text):
    assert parse_beacon(text).spelled() == ENROLLED[name]


@given(st.sampled_from([("ibeacon", 20), ("eddystone", 16), ("ble", 6), ("irk", 16)]), st.binary(min_size=20))
def test_any_beacon_reads_as_it_is_written(form, noise):
    beacon = Beacon(form[0], noise[: form[1]])
    assert parse_beacon(beacon.spelled()) == beacon
