import os
from pathlib import Path

import pytest
from hypothesis import settings

from edgefield.testbed.supervisor import Supervisor
from edgefield.testbed.valkey import start_valkey

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture
def supervisor():
    with Supervisor() as supervisor:
        yield supervisor


@pytest.fixture
def redis_url(supervisor):
    return start_valkey(supervisor)[1]


@pytest.fixture(scope="session")
def traces():
    if not (folder := os.environ.get("EDGEFIELD_TRACES")):
        pytest.skip("EDGEFIELD_TRACES does not name the folder of real traces")
    return Path(folder)
