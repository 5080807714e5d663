"""The edge, origin, predictor and monitor services."""
