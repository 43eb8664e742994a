"""The errors that `core` raises. Their messages are written for users and are already translated."""


class SillmapError(Exception):
    """Base of every error raised on purpose."""


class InputError(SillmapError):
    """The data or a setting cannot be used; the message names the cause and the way out."""


class FitError(SillmapError):
    """The model could not be fitted to data that looked valid."""


class FileFormatError(SillmapError):
    """A model or variogram file is damaged, foreign or from a newer release."""


class Cancelled(SillmapError):
    """The user stopped the run."""
