import pytest

from radiofix.core.capture.channels import channel_at, channel_frequency_mhz
from radiofix.formats.sections.sniffer import SnifferSettings


@pytest.mark.parametrize(("channel", "mhz"), [(5, 2432), (149, 5745), (21, 6055), (233, 7115), (5975, 5975)])
def test_a_number_means_the_lowest_band_that_has_it(channel, mhz):
    assert channel_frequency_mhz(channel) == mhz and channel_at(mhz) == channel


def test_all_59_channels_of_6_ghz_can_be_listed_and_nothing_between_them():
    centres = tuple(range(5955, 7116, 20))
    assert [mhz for mhz in range(5940, 7200) if channel_frequency_mhz(mhz)] == list(centres)
    assert len(SnifferSettings(channels=centres).channels) == 59
    with pytest.raises(ValueError, match="no WiFi channel 5960"):
        SnifferSettings(channels=(5960,))
