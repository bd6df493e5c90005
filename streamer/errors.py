"""The one error that means the user has something to fix."""


class InputError(ValueError):
    """Bad input or settings. The message is one line that names the cause and the way out."""
