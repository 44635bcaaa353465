"""The errors that rp3 raises."""


class ModelError(ValueError):
    """Input that does not describe a valid process, or a question that cannot be answered about it."""


class NoEquilibrium(ModelError):
    """The process has no equilibrium distribution, or more than one."""


class AccuracyWarning(UserWarning):
    """A numerical answer fell short of its usual accuracy. The message says what was reached."""
