"""What this package raises."""


class WorkloadError(ValueError):
    """A workload, catalogue or trace cannot be used. The message names the file and the cause."""
