"""`edgefield stress` as a whole: the services, each policy's search, and the files."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event

import click

from edgefield import output, results, terminal
from edgefield.errors import RunError
from edgefield.scenario import Scenario
from edgefield.stress import report
from edgefield.stress.search import Search, Step
from edgefield.stress.trial import Trial
from edgefield.testbed.load import LoadOptions
from edgefield.testbed.services import (
    Services,
    attach_services,
    check_can_run_live,
    start_services,
)
from edgefield.testbed.signals import on_signals
from edgefield.testbed.supervisor import Supervisor


@dataclass(frozen=True)
class Job:
    """After the first two, the fields are the command's options."""

    scenario: Scenario
    tell: Callable[[str], None]
    out: Path | None
    force: bool
    as_json: bool
    target_ms: float
    step_seconds: float
    start_rate: float
    max_rate: float
    redis_url: str | None
    origin_delay: float
    edges: Mapping[str, list[str]]
    predictor_url: str | None
    resize: bool
    workers: int
    remote_workers: int
    master: str | None
    locust_web: str | None

    def run(self) -> bool:
        """Say whether every search ran to its end. If not, the steps so far are kept."""
        check_can_run_live(self.scenario)
        self._load.check()
        stem = f"{self.scenario.name}-stress"
        claim = output.claimed_folder(self.out, stem, report.FILES, force=self.force)
        steps: dict[str, list[Step]] = {spec.text: [] for spec in self.scenario.policies}
        stop = Event()
        with claim as folder, on_signals(lambda *_: stop.set()):
            try:
                with Supervisor() as supervisor:
                    self._search(supervisor, steps, stop)
            except RunError as error:
                if any(steps.values()):
                    self._report(folder, steps, {"complete": False, "failure": str(error)})
                raise
            self._report(folder, steps, {"complete": not stop.is_set()})
        return not stop.is_set()

    @property
    def _load(self) -> LoadOptions:
        return LoadOptions(
            speed=self.start_rate,
            workers=self.workers,
            remote_workers=self.remote_workers,
            master=self.master,
            web=self.locust_web,
        )

    def _search(self, supervisor: Supervisor, steps: dict[str, list[Step]], stop: Event) -> None:
        """One policy at a time, so that none takes the machine from another."""
        services = self._services(supervisor)
        if self.remote_workers:
            self.tell(f"Each step waits for {self.remote_workers} more workers at {self.master}")
        for spec in self.scenario.policies:
            search, tried = Search(self.start_rate, self.max_rate), steps[spec.text]
            trial = Trial(
                supervisor,
                services,
                replace(self.scenario, policies=[spec]),
                self._load,
                resize=self.resize or not self.edges,
                target=self.target_ms / 1000,
                seconds=self.step_seconds,
                origin_delay=self.origin_delay,
                stop=stop,
            )
            while rate := search.next_rate(tried):
                if stop.is_set() or not (step := trial.run(rate)):
                    return
                tried.append(step)
                self.tell(report.step_line(spec.text, step))

    def _services(self, supervisor: Supervisor) -> Services:
        if not self.edges:
            return start_services(supervisor, self.scenario, self.redis_url, self.origin_delay)
        services = attach_services(supervisor, self.scenario, self.edges, self.predictor_url)
        services.reset(self.scenario, resize=self.resize)
        for mismatch in services.mismatches(self.scenario):
            self.tell(f"Warning: {mismatch}")
        return services

    def _report(
        self, folder: Path, steps: Mapping[str, list[Step]], about: Mapping[str, object]
    ) -> None:
        settings = {
            "target_p99": self.target_ms / 1000,
            "step_seconds": self.step_seconds,
            "workers": self.workers + self.remote_workers,
            "origin_delay": self.origin_delay,
        }
        document = results.document(self.scenario, [], **about, stress=settings)
        document["results"] = [report.row(*each) for each in steps.items() if each[1]]
        report.write(folder, document)
        if self.as_json:
            click.echo(json.dumps(document, allow_nan=False))
        else:
            terminal.console().print(report.table(document))
        for notice in report.notices(document):
            self.tell(notice)
        self.tell(f"Results: {folder}")
