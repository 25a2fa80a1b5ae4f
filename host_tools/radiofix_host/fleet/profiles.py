"""The boards' profiles, which are data in the package `radiofix_boards`."""

import tomllib
from dataclasses import dataclass, field
from importlib import resources

from radiofix.formats.settings import load_settings, setting

PROFILE = "profile.toml"


@dataclass(frozen=True)
class Profile:
    name: str
    system: str = setting("raspberry-pi-os", choices=["raspberry-pi-os", "circuitpython"])
    # The `radiofix-edge` command that the board runs, and the extra that it needs.
    service: str = ""
    extra: str = ""
    # Libraries of that extra that the board never imports, and those that it imports only with a flag.
    leave_out: tuple[str, ...] = ()
    optional: dict[str, str] = field(default_factory=dict)
    # Arguments that the service gets unless the user gives others.
    arguments: tuple[str, ...] = ()
    # The only keys of the secrets that the board is given.
    secrets: tuple[str, ...] = ()
    # What `radiofix pull` copies from the state folder.
    pull: tuple[str, ...] = ()
    # Lines for config.txt, and words to add to and take from cmdline.txt.
    boot_config: tuple[str, ...] = ()
    kernel_arguments: tuple[str, ...] = ()
    without_kernel_arguments: tuple[str, ...] = ()
    # A file in the board's folder -> its place on the device.
    files: dict[str, str] = field(default_factory=dict)

    @property
    def is_pi(self) -> bool:
        return self.system == "raspberry-pi-os"

    @property
    def unit(self) -> str:
        return f"radiofix-{self.service}.service"


def board_file(board: str, name: str) -> bytes:
    """A file of text, with the line ends that the device needs even if the checkout has Windows's."""
    return (resources.files("radiofix_boards") / board / name).read_bytes().replace(b"\r\n", b"\n")


def board_names() -> list[str]:
    return sorted(
        folder.name for folder in resources.files("radiofix_boards").iterdir() if (folder / PROFILE).is_file()
    )


def load_profile(board: str, file: str = PROFILE) -> Profile:
    table = tomllib.loads(board_file(board, file).decode())
    return load_settings(Profile, {"name": board, **table}, f"boards/{board}/{file}")


def common_profile() -> Profile:
    """What every Raspberry Pi gets besides its own profile."""
    return load_profile("common", "system.toml")
