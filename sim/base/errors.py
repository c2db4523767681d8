"""Errors that the user can fix. The command line prints them without a traceback."""

from ...solvers.settings import SettingError


class InputError(ValueError):
    """A bad file or config. The message names the place, the value and the remedy."""


USER_ERRORS = (InputError, SettingError)
