"""An edge-cache emulator that checks live hit ratios against the state transition field."""
