import json

import pytest

from edgefield.errors import InputError
from edgefield.scenario import bundled_names, load
from harness import GOLDEN, edgefield, results_of
from live import SMALL, write_scenario


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_scenario_has_the_papers_five_policies(name):
    policies = {spec.policy.name for spec in load(name).policies}
    assert policies == {"rr", "lp", "tlp-a", "tlp-p", "lru"}


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("capacity = 6", "capasity = 6", "cache.capasity: unknown key; did you mean capacity?"),
        ("capacity = 6", "capacity = 0", "cache.capacity: a capacity of 0 holds nothing"),
        ("capacity = 6", "capacity = true", "cache.capacity: 'True' is not a capacity"),
        ("capacity = 6", "capacity = 6.5", "cache.capacity: '6.5' is not a capacity"),
        ('"shot-noise"', '"shotnoise"', "workload: kind should be one of 'shot-noise'"),
        ("duration = 100", "duration = -1", "workload.duration: should be greater than 0"),
        ("duration = 100", "duration = inf", "workload.duration: should be a finite number"),
        ("duration = 100", "", "workload.duration: is missing"),
        ("[10, 90]", "[90, 10]", "workload.volume: a range is [low, high]; write [10, 90]"),
        ("contents = 40", "", "workload: give contents, or a catalogue file"),
        ("p=0.9", "p=2", "policies: rr's p should be less than or equal to 1"),
        ("p=0.9", "q=1", "policies: rr takes p=VALUE, not 'q=1'"),
        ('"tlp-a"', '"lru"', "policies: 'lru' is listed twice"),
        ('"tlp-a"', '"/no/mine.py:Mine"', "policies: /no/mine.py cannot be read"),
        ("window = 20", "window = 1e-6", "report.window: that is over 10,000 windows"),
        ("[report]", '[predictor]\nkind = "orcale"\n[report]', "predictor.kind: "),
        ("seed = 3", "seed = ", "not valid TOML"),
    ],
)
def test_a_wrong_scenario_exits_2_naming_the_file_the_key_and_the_fix(
    tmp_path, right, wrong, message
):
    path = write_scenario(tmp_path, SMALL.replace(right, wrong))
    outcome = edgefield("simulate", path)
    assert outcome.exit_code == 2
    assert f"{path}: {message}" in outcome.stderr


def test_a_missing_scenario_names_the_bundled_ones():
    with pytest.raises(InputError, match=r"no such scenario file.*demo, paper-gaussian"):
        load("dmeo")


def test_flags_override_the_file():
    scenario = load("demo", {"cache.capacity": "10%", "seed": 7, "policies": ["tlp"]})
    assert (scenario.experiment.capacity.limit, scenario.experiment.seed) == (12, 7)
    assert [spec.policy.name for spec in scenario.policies] == ["tlp-a"]


def test_results_repeat_without_the_files_that_they_came_from(tmp_path):
    outcome = edgefield("simulate", GOLDEN / "tiny.toml", "--json")
    (tmp_path / "results.json").write_text(outcome.stdout)
    assert (
        results_of("simulate", tmp_path / "results.json") == json.loads(outcome.stdout)["results"]
    )


@pytest.mark.parametrize(
    ("stored", "name"), [("demo", "demo"), ("../up", "results"), ("", "results")]
)
def test_a_repeat_keeps_its_runs_name_if_a_folder_can_have_it(tmp_path, stored, name):
    document = {"format": 1, "name": stored, "scenario": load("demo").resolved()}
    (tmp_path / "results.json").write_text(json.dumps(document))
    assert load(tmp_path / "results.json").name == name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2, "scenario": {}}', "format 2; upgrade"),
        ('{"format": 1,\n}', "not valid JSON: .* line [12]"),
        ('{"format": 1}', "not a results.json"),
    ],
)
def test_results_that_cannot_be_repeated_are_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "results.json")
