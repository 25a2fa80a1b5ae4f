"""The site file's `[sniffer]` table."""

from dataclasses import dataclass

from radiofix.core.capture.channels import channel_frequency_mhz
from radiofix.formats.settings import setting


@dataclass(frozen=True)
class SnifferSettings:
    # Channel numbers, or centres in MHz. With several, all nodes hop together.
    channels: tuple[int, ...] = setting((6,), 1, 7115, most=64)
    # The time on each channel, when hopping.
    dwell_s: float = setting(1.0, 0.1, 3600)
    # An adapter that hears nothing this long is reset; 0 for never.
    deaf_s: float = setting(120.0, 0, 86400)
    # "stations" also hears what joined devices send to their access point.
    frames: str = setting("probes", choices=("probes", "stations"))

    def __post_init__(self) -> None:
        if not self.channels:
            raise ValueError("channels must name at least one channel")
        for channel in self.channels:
            if not channel_frequency_mhz(channel):
                raise ValueError(
                    f"channels: there is no WiFi channel {channel}; "
                    "give a 20 MHz channel's number, or its centre in MHz, such as 5975"
                )
