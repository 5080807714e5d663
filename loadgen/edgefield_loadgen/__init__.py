"""Workload models, trace readers and the Locust replay."""

from edgefield_loadgen.errors import WorkloadError

__all__ = ["WorkloadError"]
