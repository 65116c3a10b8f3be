"""The exceptions and the warning that the package raises."""


class BackendUnavailableError(ValueError):
    """A back end was named but cannot run here. The message says how to get it."""


class ConvergenceError(ValueError):
    """The Fredholm solve did not reach its tolerance on the finest grid."""


class FileFormatError(ValueError):
    """A file is truncated, damaged, foreign or from a newer release."""


class CheckpointError(ValueError):
    """A checkpoint belongs to another run, is in use, or cannot be written."""


class NotMeasuredError(ValueError, AttributeError):
    """A result lacks an observable, because the run was not asked for it."""


class NumericalError(ArithmeticError):
    """A run broke down, so it has no result to return."""


class JuliaError(RuntimeError):
    """Julia raised an error, or its process died."""


class FloquetWarning(UserWarning):
    """A result was computed, but may not be what was wanted."""
