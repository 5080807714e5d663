"""A Locust process: `lead PLAN`, `follow MASTER` for one replay, or `serve MASTER` for each."""

import gc
import importlib
import os
import sys
import traceback
from pathlib import Path


def main(role: str, argument: str) -> int:
    for name in [name for name in os.environ if name.startswith("LOCUST_")]:
        del os.environ[name]  # they are meant for the user's own load tests
    gc.disable()  # imports make no garbage, and later pauses need not search them
    importlib.import_module("locust")  # first, as it patches what the others import
    from edgefield_loadgen.replay import roles
    from edgefield_loadgen.replay.conductor import ReplayError
    from edgefield_loadgen.replay.plan import TOKEN_VARIABLE, Address, Plan

    gc.freeze()
    gc.enable()
    try:
        if role == "lead":
            plan = Plan.model_validate_json(Path(argument).read_bytes())
            roles.lead(plan, os.environ.get(TOKEN_VARIABLE))
        else:
            roles.follow(Address.parse(argument))
    except ReplayError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    if role == "serve":
        # A new process leaves nothing of this replay, not even a queued message, for the next.
        os.execv(sys.executable, sys.orig_argv)
    return 0


if __name__ == "__main__":
    try:
        status = main(*sys.argv[1:])
    except KeyboardInterrupt:
        status = 0
    except Exception:
        traceback.print_exc()
        status = 1
    # Python's own exit would wait for ZeroMQ to deliver to peers that have gone.
    os._exit(status)
