"""Finds the request rate that each policy's edges hold within a latency target."""
