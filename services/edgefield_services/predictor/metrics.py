"""The predictor's Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from edgefield_services.predictor.predictor import Predictor


class PredictorCollector(Collector):
    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    def collect(self) -> Iterator[Metric]:
        yield CounterMetricFamily(
            "edgefield_predictor_reports", "Reports heard from edges.", self._predictor.reports
        )
        error = GaugeMetricFamily(
            "edgefield_forecast_error",
            "Brier score of the learned forecast on recent requests; 1 is knowing nothing.",
            labels=["source"],
        )
        keys = GaugeMetricFamily(
            "edgefield_predictor_keys", "Keys in the learned forecast.", labels=["source"]
        )
        for name, source in self._predictor.sources.items():
            error.add_metric([name], source.error.value)
            keys.add_metric([name], len(source.learner.forecast.scores))
        yield error
        yield keys
