"""What the command line tells apart."""


class InputError(ValueError):
    """A scenario or an option is wrong. Commands exit 2."""


class RunError(RuntimeError):
    """Work that had started could not finish. Commands exit 1."""
