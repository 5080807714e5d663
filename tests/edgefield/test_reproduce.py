import csv
import shutil

import pytest
from matplotlib.image import imread

from edgefield.reproduce.study import WITH_FORECAST, Finding, Study, overtaken_from
from harness import edgefield, results_of

SMALL = ("reproduce", "--experiment", "gaussian", "--latest-entrance", 2500, "--jobs", 1)


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    return folder, results_of(*SMALL, "--rounds", 4, "--out", folder)


def test_every_policy_is_simulated_and_predicted_under_every_forecast(reproduced):
    _, results = reproduced
    assert len({(each["forecast"], each["policy"]) for each in results}) == len(results) == 3 * 7
    for each in results:
        assert each["low"] < each["simulated"] < each["high"]
        assert each["analytic"] == pytest.approx(each["simulated"], abs=0.01)


def test_a_point_is_the_bundled_scenario_with_its_forecast(reproduced):
    _, results = reproduced
    found = {each["forecast"]: each["analytic"] for each in results if each["policy"] == "tlp-a"}
    choices = {"oracle": (), "stale": ("--refresh", 300), "lifetime": ("--predictor", "lifetime")}
    for forecast, choice in choices.items():
        (result,) = results_of("predict", "paper-gaussian", "--policy", "tlp-a", *choice)
        assert found[forecast] == pytest.approx(result["predicted"])


def test_the_folder_has_the_table_and_the_figures(reproduced):
    folder, results = reproduced
    with (folder / "hit-ratios.csv").open() as file:
        assert list(csv.DictReader(file)) == [{k: str(v) for k, v in r.items()} for r in results]
    for name in ("field.png", "gaussian.png"):
        assert imread(folder / name).std() > 0.05


@pytest.mark.slow
def test_more_rounds_build_on_those_in_the_folder(reproduced, tmp_path):
    shutil.copytree(reproduced[0], tmp_path, dirs_exist_ok=True)
    outcome = edgefield(*SMALL, "--rounds", 5, "--out", tmp_path)
    assert "12 of 15 runs are done" in outcome.stderr
    assert "from t0 max = 2,500 s" in outcome.stdout


def test_nothing_is_replaced_unasked(reproduced, tmp_path):
    (tmp_path / "field.png").write_text("mine")
    for folder in (tmp_path, reproduced[0]):
        outcome = edgefield(*SMALL, "--seed", 2, "--out", folder)
        assert outcome.exit_code == 2
        assert "--force" in outcome.stderr
    assert (tmp_path / "field.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("experiment", "contents", "volume"),
    [
        ("shot-noise", 1000, (10, 1000)),
        ("short-lived", 2000, (1, 200)),
        ("gaussian", 1000, (1, 50)),
    ],
)
def test_the_scenarios_have_the_papers_parameters(experiment, contents, volume):
    settings = Study([experiment], [250], 300, 1, 1).scenario(experiment, 250).settings
    workload = settings.workload
    assert (workload.contents, workload.volume, workload.entrance) == (contents, volume, (0, 250))
    assert (workload.duration, settings.cache.capacity) == (5000, 15)


@pytest.mark.parametrize(
    ("random", "since"), [((0.1, 0.3, 0.3), 1), ((0.3, 0.1, 0.3), 2), ((0.3, 0.3, 0.2), None)]
)
def test_a_lead_counts_from_where_both_rr_and_lru_keep_it_to_the_end(random, since):
    findings = [
        Finding("gaussian", "stale", latest, policy, simulated, None, None, 0)
        for latest, ratio in enumerate(random)
        for policy, simulated in (
            dict.fromkeys(WITH_FORECAST, 0.2) | {"lru": 0.4, "rr:p=0.9": ratio}
        ).items()
    ]
    assert overtaken_from(findings) == since


@pytest.mark.parametrize(("middle", "since"), [(0.19, 0), (0.17, 2)])
def test_a_tie_within_the_intervals_does_not_end_a_lead(middle, since):
    findings = [
        Finding("gaussian", "stale", latest, policy, ratio, ratio - 0.01, ratio + 0.01, 0)
        for latest, ours in enumerate((0.3, middle, 0.3))
        for policy, ratio in (
            dict.fromkeys(WITH_FORECAST, 0.2) | {"lru": ours, "rr:p=0.9": ours}
        ).items()
    ]
    assert overtaken_from(findings) == since
