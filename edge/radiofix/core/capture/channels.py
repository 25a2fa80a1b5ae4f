"""WiFi channels, and the schedule by which nodes hop through them.

A channel is given by its number or by its centre in MHz. The 6 GHz band uses the lower bands' numbers again:
such a number means the lower band's channel, so the 6 GHz one must be given in MHz.
"""


def _numbered_mhz(number: int) -> "list[int]":
    """The centres of the 20 MHz channels with this number, from the lowest band up."""
    centres = []
    if 1 <= number <= 14:
        centres.append(2484 if number == 14 else 2407 + 5 * number)
    if (32 <= number <= 144 and number % 4 == 0) or (149 <= number <= 177 and number % 4 == 1):
        centres.append(5000 + 5 * number)
    if number == 2 or (1 <= number <= 233 and number % 4 == 1):
        centres.append(5935 if number == 2 else 5950 + 5 * number)
    return centres


def channel_number(frequency_mhz: int) -> int:
    """The number, within its band, of the channel with this centre, or 0 if there is no such channel."""
    for number in (2, 14, (frequency_mhz - 2407) // 5, frequency_mhz // 5 - 1000, frequency_mhz // 5 - 1190):
        if frequency_mhz in _numbered_mhz(number):
            return number
    return 0


def channel_frequency_mhz(channel: int) -> int:
    """The channel's centre, or 0 if there is no such channel."""
    centres = _numbered_mhz(channel)
    if centres:
        return centres[0]
    return channel if channel_number(channel) else 0


def channel_at(frequency_mhz: int) -> int:
    """The shortest way to give the channel with this centre."""
    number = channel_number(frequency_mhz)
    return number if channel_frequency_mhz(number) == frequency_mhz else frequency_mhz


def scheduled_channel(channels: "tuple[int, ...]", dwell_ms: int, unix_ms: int) -> int:
    """The channel to be on. It follows from the time alone, so nodes that share a clock hop together."""
    return channels[unix_ms // dwell_ms % len(channels)]
