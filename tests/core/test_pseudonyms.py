import hmac

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.formats.cells import device_name
from tests.sniffer_support import BADGE, KEY, PHONE, RANDOMISED, START


def identify(address, time, key=KEY, **options):
    pseudonyms = Pseudonyms(key, **options)
    pseudonyms.set_time(time)
    return pseudonyms.identify(address)


@given(st.binary(min_size=16, max_size=100), st.binary(min_size=6, max_size=6), st.integers(0, 2**33))
def test_a_pseudonym_is_the_documented_hmac_and_survives_a_readings_file(key, address, time):
    day_key = hmac.digest(key, b"radiofix day %d" % ((time - 3 * 3600) // 86400), "sha256")
    name, _ = identify(address, time, key)
    assert name == "p" + hmac.digest(day_key, address, "sha256")[:8].hex() == device_name(name)


def test_names_change_at_the_quiet_hour_and_not_at_midnight():
    pseudonyms, names = Pseudonyms(KEY, change_hour_utc=9), []
    for hours in (0, 12.5, 20.999, 21, 0):
        pseudonyms.set_time(int(START + hours * 3600))
        names.append(pseudonyms.identify(PHONE)[0])
    assert names[0] == names[1] == names[2] == names[4] != names[3]


def test_only_an_enrolled_device_keeps_its_name_and_it_counts_as_stable():
    for day in range(2):
        assert identify(BADGE, START + day * 86400, enrolled={BADGE: "cart"}) == ("cart", False)
    assert (identify(PHONE, START)[1], identify(RANDOMISED, START)[1]) == (False, True)


def test_no_name_is_given_before_the_day_is_known():
    with pytest.raises(ValueError, match="set_time"):
        Pseudonyms(KEY).identify(PHONE)
