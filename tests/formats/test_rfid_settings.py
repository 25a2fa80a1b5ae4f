import pytest

from radiofix.errors import InputError
from radiofix.formats.sections.rfid import RfidSettings, parse_address
from tests.rfid_support import write_site


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("192.0.2.7", ("192.0.2.7", 5084)),
        (" dock-1.local:6000 ", ("dock-1.local", 6000)),
        ("[::1]:6000", ("::1", 6000)),
    ],
)
def test_addresses(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize(
    ("rfid", "message"),
    [
        ("sesion = 1", "the nearest valid spelling is 'session'"),
        ("session = 4", "out of the range 0 to 3"),
        ('readers.dock = "http://dock"', "readers.dock: 'http://dock' is not an address"),
        ('readers.dock = "dock..local"', "is not an address"),
        ('epc_prefixes = ["30xy"]', "'30xy' is not hexadecimal"),
        ('antenna_power_mw."dock/1" = 0', "out of the range"),
        ("reference_tags.a = [1, 2, 3]", "must be a list of 2 values"),
        ('reference_tags."3,00E+23" = [1, 2]', "rounded by a spreadsheet"),
        ("reference_tags = {E200000000000001 = [1, 1], e200000000000001 = [2, 2]}", "two spellings"),
    ],
)
def test_mistakes_are_named(tmp_path, rfid, message):
    with pytest.raises(InputError, match=message):
        write_site(tmp_path, rfid)


def test_reference_tags_are_named_as_in_readings_however_they_are_spelled():
    spellings = [
        "E280 1160 6000 0204 0000 000A",
        "0xE2801160600002040000000A",
        "e280-1160-6000-0204-0000-000a",
    ]
    for spelling in spellings:
        assert RfidSettings(reference_tags={spelling: (1, 2)}).reference_places() == {
            "e2801160600002040000000a": (1, 2)
        }


def test_the_legal_limit_follows_the_band():
    assert RfidSettings().power_warning() == ""
    assert RfidSettings(power_mw=1000, antenna_gain_dbi=6, frequency_mhz=915).power_warning() == ""
    assert "limit of 35.15 dBm" in RfidSettings(power_mw=1000, antenna_gain_dbi=6).power_warning()
