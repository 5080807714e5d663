"""The least that a Locust test does: FastHttpUsers that each ask again as soon as they can."""

import itertools
import json
import os
import time

import gevent
from locust import FastHttpUser, task

WARM_UP = 1000
LAST = WARM_UP + int(os.environ["BARE_REQUESTS"])
NUMBERS = itertools.count()
CLOCKS = []


class Bare(FastHttpUser):
    @task
    def loop(self):
        """Print the wall and CPU seconds that the requests after the warm-up took."""
        for number in NUMBERS:
            self.client.get(f"/content/{number % 1000}", name="content")
            if number == WARM_UP:
                CLOCKS[:] = time.monotonic(), time.process_time()
            elif number == LAST:
                print(json.dumps([time.monotonic() - CLOCKS[0], time.process_time() - CLOCKS[1]]))
                gevent.spawn(self.environment.runner.quit)
