import json
import os
from pathlib import Path

import pytest
import yaml

from edgefield.compose import prepare
from edgefield.errors import InputError
from edgefield.scenario import BUNDLED, load
from harness import edgefield
from tests.deploy.images import ROOT, can_have, pinned

PLUGIN = """
from edgefield_policies.eviction.lru import LRU

class Mine(LRU):
    def __init__(self, context, note: str = ""):
        super().__init__(context)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def services(*arguments):
    outcome = edgefield("compose", *arguments)
    assert outcome.exit_code == 0, outcome.stderr
    return yaml.safe_load(outcome.stdout)["services"]


def edges(found):
    return {
        name: next(word for word in service["command"] if word.startswith("--policy="))[9:]
        for name, service in found.items()
        if name.startswith("edge-")
    }


def test_the_committed_file_is_what_the_command_writes(monkeypatch):
    monkeypatch.chdir(ROOT)
    mend = "run `edgefield compose --out docker-compose.yml --force`"
    assert edgefield("compose").stdout == Path("docker-compose.yml").read_text(), mend


def test_ports_are_published_on_loopback_only_and_redis_has_none():
    ports = {name: each["ports"] for name, each in services().items() if "ports" in each}
    assert set(ports) == {"grafana", "loadgen", "monitor", "prometheus"}
    assert all(port.startswith("127.0.0.1:") for each in ports.values() for port in each)


def test_the_dockerfile_and_the_compose_file_pin_the_same_python(monkeypatch):
    monkeypatch.delenv("EDGEFIELD_PYTHON_IMAGE", raising=False)
    image = pinned()["EDGEFIELD_PYTHON_IMAGE"]
    assert f"ARG PYTHON_IMAGE={image}\n" in (ROOT / "deploy/Dockerfile").read_text()


def test_each_policy_gets_an_edge_for_each_node_and_the_run_knows_them_all():
    found = services("--policy", "rr:p=0.5", "--policy", "rr:p=1", "--nodes", 2)
    assert edges(found) == {
        "edge-rr": "rr:p=0.5",
        "edge-rr-2": "rr:p=0.5",
        "edge-rr-3": "rr:p=1",
        "edge-rr-4": "rr:p=1",
    }
    attached = [f"--edge={policy}=http://{name}:8000" for name, policy in edges(found).items()]
    experiment = ["--policy=rr:p=0.5", "--policy=rr:p=1", "--nodes=2", *attached]
    assert found["setup"]["command"][1:] == experiment
    assert found["loadgen"]["entrypoint"][3:][: len(experiment)] == experiment


def test_a_plug_in_is_loaded_from_beside_its_scenario(folder):
    (folder / "a b").mkdir()
    (folder / "a b/mine.py").write_text(PLUGIN)
    text = (BUNDLED / "demo.toml").read_text().replace('"lru"', '"mine.py:Mine"')
    (folder / "a b/s.toml").write_text(text)
    found = services(folder / "a b/s.toml")
    assert found["edge-mine"]["working_dir"] == "/work/a b"
    assert found["setup"]["command"][0] == "${EDGEFIELD_SCENARIO:-a b/s.toml}"


def test_the_predictor_is_started_with_the_scenarios_plug_in(folder):
    (folder / "guess.py").write_text(
        "from edgefield_policies.learned import Learned\nclass Guess(Learned): pass"
    )
    text = (BUNDLED / "demo.toml").read_text().replace('"oracle"', '"guess.py:Guess"')
    (folder / "s.toml").write_text(text)
    assert services("s.toml")["predictor"]["command"][-1] == "--kind=/work/guess.py:Guess"


def test_a_policys_text_stays_text(folder):
    (folder / "mine.py").write_text(PLUGIN)
    text = 'mine.py:Mine:note="$HOME" #: [é😀] \\'
    assert edges(services("--policy", text)) == {"edge-mine": text.replace("$", "$$")}


def test_paths_are_relative_to_the_file_that_is_written(folder):
    assert edgefield("compose", "--out", "stacks/mine.yml").exit_code == 0
    written = yaml.safe_load((folder / "stacks/mine.yml").read_text())
    assert (folder / "stacks" / written["services"]["setup"]["build"]["context"]).samefile(ROOT)
    assert written["x-work"] == "${EDGEFIELD_FOLDER:-..}:/work:ro"


def test_an_existing_file_is_replaced_only_by_force(folder):
    (folder / "mine.yml").write_text("mine")
    assert edgefield("compose", "--out", "mine.yml").exit_code == 2
    assert (folder / "mine.yml").read_text() == "mine"
    assert edgefield("compose", "--out", "mine.yml", "--force").exit_code == 0
    assert "edge-lru" in (folder / "mine.yml").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policy", "nonesuch"], "unknown policy 'nonesuch'"),
        (["--policy", "../mine.py:Mine"], "the containers will see only"),
        (["--policy", "{folder}/mine.py:Mine"], "give a relative one"),
        (["--policy", "belady"], "no edge can run it"),
        (["../s.toml"], "the containers will see only"),
        (["$s.toml"], "cannot take a path with '$'"),
    ],
)
def test_what_the_containers_could_not_use_is_refused(folder, monkeypatch, arguments, message):
    (folder / "inner").mkdir()
    (folder / "mine.py").write_text(PLUGIN)
    for name in ("s.toml", "inner/$s.toml"):
        (folder / name).write_text((BUNDLED / "demo.toml").read_text())
    monkeypatch.chdir("inner")
    outcome = edgefield("compose", *(word.format(folder=folder) for word in arguments))
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_each_stack_has_a_secret_token_of_its_own_and_keeps_it(folder):
    for name in ("a", "b"):
        prepare.keep_token(folder / name)
    first = (folder / "a").read_text()
    prepare.keep_token(folder / "a")
    assert (folder / "a").read_text() == first != (folder / "b").read_text()
    assert (folder / "a").stat().st_mode & 0o077 == 0


def test_prometheus_is_told_each_edges_policy(folder):
    prepare.list_targets(folder / "edges.json", [("rr:p=0.9", "edge-rr:8000")])
    assert json.loads((folder / "edges.json").read_text()) == [
        {"targets": ["edge-rr:8000"], "labels": {"policy": "rr:p=0.9"}}
    ]


def test_a_scenario_may_leave_edges_idle_but_may_not_lack_any():
    stack = [("lru", "edge-lru:8000"), ("tlp-a", "edge-tlp-a:8000")]
    prepare.check_edges(load("demo", {"policies": ["lru"]}), stack, "s.toml")
    with pytest.raises(InputError, match=r"0 edges for 'tlp-p'.*edgefield compose s\.toml"):
        prepare.check_edges(load("demo", {"policies": ["lru", "tlp-p"]}), stack, "s.toml")


def test_a_pull_that_hangs_is_given_up(folder, monkeypatch):
    (folder / "docker").write_text('#!/bin/sh\n[ "$1" = pull ] && exec sleep 600\nexit 1\n')
    (folder / "docker").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    assert not can_have("some/image", seconds=0.2)
