"""The monitor: scrapes the edges, and holds what they count against the prediction."""
