import asyncio

import httpx
import numpy as np
import pytest
from harness import GOLDEN, edgefield

from edgefield.scenario import load
from edgefield.testbed.supervisor import Supervisor
from edgefield_policies import Context
from edgefield_policies.learning import Learner
from edgefield_policies.predictor import PredictorSettings
from edgefield_services.predictor.feed import ForecastFeed
from edgefield_stf.foresight import foresee

TOKEN = "secret"


@pytest.fixture(scope="module")
def url():
    with Supervisor() as supervisor:
        child = supervisor.serve("predictor", env={"EDGEFIELD_TOKEN": TOKEN})
        supervisor.wait_for(child)
        yield child.url


@pytest.fixture
def client(url):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=60) as client:
        client.put("/scenario", json={"predictor": {"kind": "learned"}}).raise_for_status()
        yield client


def new_context():
    return Context(capacity=10, random=lambda: 0.5)


def requests(count, keys=300):
    rng = np.random.default_rng(0)
    times = rng.exponential(0.4, count).cumsum().tolist()
    return list(zip(map(str, rng.zipf(1.2, count) % keys), times, strict=True))


@pytest.mark.parametrize("name", ["tiny", "gaussian", "sequence"])
@pytest.mark.parametrize("predictor", [{}, {"refresh": 3}, {"kind": "lifetime"}])
def test_an_edge_gets_the_forecast_that_a_simulation_uses(client, url, name, predictor):
    scenario = load(GOLDEN / f"{name}.toml", {"predictor": predictor})
    setup = scenario.settings.model_dump(mode="json", include={"seed", "workload", "predictor"})
    client.put("/scenario", json=setup).raise_for_status()
    context = new_context()

    async def follow():
        async with ForecastFeed(url, "edge", new_context(), TOKEN) as feed:
            await feed.reset(context, ordered=True)
            feed.saw("0", 100.0)
            assert not feed.must_wait(100.0)

    asyncio.run(follow())
    assert context.forecast == foresee(scenario.experiment.demand, scenario.settings.predictor)


def test_an_ordered_edge_has_the_offline_forecast_at_every_request(client, url):
    async def follow():
        async with ForecastFeed(url, "edge", new_context(), TOKEN) as feed:
            for count in (400, 50):
                context, offline = new_context(), Learner(PredictorSettings(kind="learned"))
                await feed.reset(context, ordered=True)
                for key, now in requests(count):
                    feed.saw(key, now)
                    if feed.must_wait(now):
                        await feed.catch_up(now)
                    assert context.forecast.model_dump() == offline.observe(key, now).model_dump()
                assert offline.refreshes > 5

    asyncio.run(follow())
