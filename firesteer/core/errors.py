"""The two ways in which a job can fail."""


class FiresteerError(Exception):
    """Base class. The message is written for the user and is shown without a traceback."""

    exit_code = 1


class InputError(FiresteerError, ValueError):
    """A file, setting or argument is wrong. The message names the file, the place and the cause."""

    exit_code = 2


class ComputationError(FiresteerError, RuntimeError):
    """A computation failed on valid input, such as a solver that did not converge."""
