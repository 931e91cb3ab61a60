"""The one exception that users are meant to see."""


class InputError(Exception):
    """A file, setting or device cannot be used. The message names the cause and the cure."""
