import json
import pickle
import shutil
from pathlib import Path

import pytest

from edgefield_policies import PolicyError, PolicySpec
from edgefield_policies.predictor import PredictorSettings
from harness import EXAMPLES, edgefield

CLOCK = (EXAMPLES / "clock.py").read_text()


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A package on the path that offers a policy, a broken policy and a forecaster."""
    shutil.copy(EXAMPLES / "clock.py", tmp_path / "acme_clock.py")
    shutil.copy(EXAMPLES / "recent.py", tmp_path / "acme_recent.py")
    (info := tmp_path / "acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[edgefield.policies]\nclock = acme_clock:Clock\nbroken = acme_missing:Policy\n"
        "[edgefield.forecasters]\nrecent = acme_recent:Recent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize(
    ("text", "name", "parameters"),
    [
        ("LRU", "lru", {}),
        ("tlp", "tlp-a", {}),
        ("lp", "lp", {"alpha": 0.9}),
        ("rr: p = 0.25", "rr", {"p": 0.25}),
        ("s3-fifo:promote=1,small=0.2", "s3-fifo", {"small": 0.2, "ghost": 0.9, "promote": 1}),
    ],
)
def test_a_text_names_a_policy_and_its_parameters(text, name, parameters):
    spec = PolicySpec.parse(text)
    assert (spec.text, spec.policy.name, spec.parameters) == (text, name, parameters)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lur", "unknown policy 'lur'; choose from .*lru"),
        ("lru:p=1", "lru takes no parameters"),
        ("rr:0.5", "rr takes p=VALUE"),
        ("rr:p=2", "p should be less than or equal to 1, not '2'"),
        ("rr:p=nan", "p should be"),
        ("rr:p=half", "p should be a valid number"),
        ("rr:p=1,p=0", "p twice"),
        ("missing.py:Mine", "missing.py cannot be read: No such file"),
        (f"{EXAMPLES}/clock.py", r"give .*clock\.py:Class"),
    ],
)
def test_a_wrong_text_says_what_would_be_right(text, message):
    with pytest.raises(PolicyError, match=message):
        PolicySpec.parse(text)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("class Clock(", "does not load: SyntaxError.*line 1"),
        ("\nimport no_such_module", "line 2, does not load: ModuleNotFoundError"),
        ("raise SystemExit(0)", "does not load: SystemExit"),
        (CLOCK.replace("class Clock", "class Watch"), "no class 'Clock'; it defines Watch"),
        ("class Clock: ...", "must be a subclass of edgefield_policies.Policy"),
        (CLOCK.replace("def victim", "def evict"), "must define victim"),
        (CLOCK.replace("int = 1", "int"), "write Clock:turns=VALUE"),
        (CLOCK.replace("int = 1", "'Nope' = 1"), "annotations cannot be read"),
        (CLOCK.replace("= turns", "= 1 / 0"), "cannot be built: ZeroDivisionError"),
    ],
    ids=range(9),
)
def test_a_wrong_plug_in_says_what_is_wrong(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(PolicyError, match=message):
        PolicySpec.parse("mine.py:Clock", tmp_path)


def test_a_parameter_of_a_type_that_text_cannot_give_is_refused(tmp_path):
    (tmp_path / "mine.py").write_text(CLOCK.replace("int = 1", "Policy = 1"))
    with pytest.raises(PolicyError, match="turns cannot be given as text"):
        PolicySpec.parse("mine.py:Clock:turns=2", tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_plug_in_loads_however_it_was_named_and_saved(tmp_path, encoding):
    (folder := tmp_path / "my policies").mkdir()
    (folder / "random.py").write_text(CLOCK, encoding=encoding, newline="\r\n")
    spec = PolicySpec.parse("my policies/random.py:Clock:turns=3", tmp_path)
    assert spec.parameters == {"turns": 3}
    assert pickle.loads(pickle.dumps(spec)) == spec
    assert list(folder.iterdir()) == [folder / "random.py"]


def test_an_edit_to_a_plug_in_takes_effect_in_the_same_process(tmp_path):
    for turns in (2, 3):
        (tmp_path / "mine.py").write_text(CLOCK.replace("int = 1", f"int = {turns}"))
        assert PolicySpec.parse("mine.py:Clock", tmp_path).parameters == {"turns": turns}


def test_installed_packages_offer_policies_and_forecasters(installed):
    assert PolicySpec.parse("clock:turns=2").policy.__name__ == "Clock"
    settings = PredictorSettings(kind="recent:requests=7").resolved(Path(), timed=True)
    assert settings.forecaster().window.maxlen == 7
    with pytest.raises(PolicyError, match="acme_missing:Policy does not load"):
        PolicySpec.parse("broken")


def test_the_list_has_every_policy_that_loads_with_its_parameters(installed):
    outcome = edgefield("policies", "--json")
    listed = {policy["name"]: policy for policy in json.loads(outcome.stdout)["policies"]}
    assert listed["lp"]["parameters"] == {"alpha": 0.9}
    assert listed["lp"]["uses_forecast"]
    assert listed["belady"]["offline_only"]
    assert listed["clock"]["summary"] == "Evicts the oldest resident that has no turns left."
    assert "broken is left out" in outcome.stderr
    assert "small=0.1 ghost=0.9 promote=2" in edgefield("policies").stdout
