"""The ways in which a command ends badly. Their messages are shown to the user as they are."""


class RadiofixError(Exception):
    """The work could not be done."""

    exit_status = 1


class InputError(RadiofixError):
    """Bad usage or input. The message names the file, the place and the cause."""

    exit_status = 2


class Ambiguous(Exception):
    """A table's cell can be read in more than one way. The table's reader adds the file and the line."""
