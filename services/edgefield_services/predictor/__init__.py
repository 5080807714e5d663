"""The predictor service, and the feed by which an edge follows it."""
