from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from edgefield.scenario import PAPER_POLICIES, load
from edgefield_policies import PolicySpec
from edgefield_stf import analytic
from edgefield_stf.analytic import recency
from edgefield_stf.predict import predict
from harness import GOLDEN, expected

ALLOWED = dict(zip(PAPER_POLICIES, (0.003, 0.001, 0.001, 0.003, 0.001), strict=True))
FORECASTS = {"oracle": {}, "stale": {"refresh": 7}, "lifetime": {"kind": "lifetime"}}
PULSES = {
    "duration": 40,
    "contents": 9,
    "volume": [20, 90],
    "lifespan": [3, 12],
    "entrance": [-5, 30],
}
ROWS = np.random.default_rng(1).dirichlet(np.ones(9), 4).repeat(25, axis=0).tolist()
WORKLOADS = {
    "shot-noise": {"kind": "shot-noise", **PULSES},
    "gaussian": {"kind": "gaussian", **PULSES},
    "zipf": {"kind": "zipf", "duration": 40, "contents": 9, "rate": 10},
    "sequence": {"kind": "sequence", "popularity": ROWS},
}

each_policy = pytest.mark.parametrize("policy", PAPER_POLICIES)


def experiment_of(workload, capacity=3, **overrides):
    given = {"workload": workload, "cache.capacity": capacity, "report.window": 10}
    return load(None, given | overrides).experiment


def ratios(experiment, policy, method="analytic", rounds=200):
    prediction = predict(experiment, PolicySpec.parse(policy), method, rounds)
    return prediction.hits / prediction.requests


def hits(demand, policy, bounds, capacity=3):
    predictor, bounds = load("demo").experiment.predictor, np.asarray(bounds, dtype=float)
    return analytic.expected_hits(demand, PolicySpec.parse(policy), capacity, predictor, bounds)


def error(found, reference):
    return np.abs(found - reference).mean()


@each_policy
@pytest.mark.parametrize("name", ["shot-noise", "gaussian", "tiny"])
def test_the_windows_match_an_independent_implementation(name, policy):
    found = ratios(load(GOLDEN / f"{name}.toml").experiment, policy)
    assert error(found, expected(name)[policy]["windows"]) <= ALLOWED[policy]


@pytest.mark.parametrize(
    ("kind", "forecast", "policy"),
    [
        *product(["shot-noise", "zipf", "sequence"], ["oracle"], PAPER_POLICIES),
        *product(["shot-noise", "sequence"], ["stale", "lifetime"], ["lp", "tlp-a", "tlp-p"]),
        ("gaussian", "stale", "tlp-p"),
    ],
)
def test_a_cache_of_three_is_within_a_point_of_the_exact_answer(kind, forecast, policy):
    experiment = experiment_of(WORKLOADS[kind], predictor=FORECASTS[forecast])
    assert error(ratios(experiment, policy), ratios(experiment, policy, "exact")) < 0.01


@pytest.mark.parametrize("capacity", [1, 2])
def test_lru_is_exact_but_for_its_quadrature(capacity):
    experiment = experiment_of(WORKLOADS["shot-noise"], capacity)
    assert error(ratios(experiment, "lru"), ratios(experiment, "lru", "exact")) < 0.0005


def test_lru_has_no_jump_where_ches_approximation_takes_over(monkeypatch):
    workload = WORKLOADS["gaussian"] | {"contents": 400}
    experiment = experiment_of(workload, recency.LARGEST_INTEGRATED)
    integrated = ratios(experiment, "lru")
    monkeypatch.setattr(recency, "LARGEST_INTEGRATED", 0)
    assert 0 < error(ratios(experiment, "lru"), integrated) < 0.001


def test_tlp_p_on_several_nodes_takes_its_gap_as_a_share_of_the_whole_forecast():
    experiment = experiment_of(WORKLOADS["shot-noise"] | {"contents": 16}, **{"cache.nodes": 2})
    assert error(ratios(experiment, "tlp-p"), ratios(experiment, "tlp-p", "exact")) < 0.003


@pytest.mark.parametrize("policy", ["lp", "tlp-a", "tlp-p"])
def test_equal_forecasts_replace_nothing(policy):
    demand = experiment_of(WORKLOADS["shot-noise"]).demand
    same = np.ones(len(demand))
    demand = replace(
        demand, duration=1000, volume=50 * same, lifespan=same, entrance=10 * same.cumsum()
    )
    lifetime = experiment_of(WORKLOADS["zipf"], predictor={"kind": "lifetime"}).predictor
    bounds = np.array([0.0, 40, 1000])
    found = analytic.expected_hits(demand, PolicySpec.parse(policy), 3, lifetime, bounds)
    assert found / (3 * 49) == pytest.approx([1, 0], abs=0.005)


@each_policy
@pytest.mark.parametrize("kind", WORKLOADS)
def test_with_room_for_everything_only_first_requests_miss(kind, policy):
    demand = experiment_of(WORKLOADS[kind]).demand
    requests = demand.expected(demand.duration)
    never = np.exp(-requests) if demand.timed else (1 - demand.popularity).prod(axis=1)
    found = hits(demand, policy, [0, demand.duration], capacity=9)
    assert found == pytest.approx([(requests - 1 + never).sum()], rel=0.001)


@pytest.mark.parametrize("policy", ["lp", "tlp-a", "tlp-p"])
def test_a_hundred_million_steady_requests_leave_the_most_popular_contents(policy):
    workload = {"kind": "zipf", "duration": 100, "contents": 500, "rate": 1e6}
    experiment = experiment_of(workload, 50)
    assert ratios(experiment, policy)[-1] == pytest.approx(
        experiment.demand.rate[:50].sum() / 1e6, abs=1e-4
    )


def test_tlp_a_keeps_the_cache_exactly_full_through_many_entrances():
    overrides = {"workload.contents": 600, "workload.entrance": [0, 750], "workload.duration": 750}
    experiment = load("paper-short-lived", overrides | {"cache.capacity": 101}).experiment
    assert error(ratios(experiment, "tlp-a"), ratios(experiment, "tlp-a", "ensemble", 20)) < 0.001


@pytest.mark.parametrize("policy", ["rr", "tlp-a", "lru"])
def test_several_entrances_in_each_cell_match_the_ensemble(policy, monkeypatch):
    monkeypatch.setattr("edgefield_stf.analytic.timeline._MOST_CELLS", 300)
    workload = WORKLOADS["shot-noise"] | {"contents": 2000, "volume": [1, 40]}
    experiment = experiment_of(workload, 150)
    assert error(ratios(experiment, policy), ratios(experiment, policy, "ensemble", 4)) < 0.01


@pytest.mark.parametrize("policy", ["tlp-p", "lru"])
@pytest.mark.parametrize("kind", WORKLOADS)
def test_how_the_run_is_cut_into_windows_changes_no_total(kind, policy):
    demand = experiment_of(WORKLOADS[kind]).demand
    fine = hits(demand, policy, np.linspace(0, 40, 801))
    assert hits(demand, policy, [10, 30]) == pytest.approx([fine[200:600].sum()], rel=1e-4)
    assert fine.tolist() == hits(demand, policy, np.linspace(0, 40, 801)).tolist()


@pytest.mark.parametrize("policy", ["lp", "tlp-p", "lru"])
@pytest.mark.parametrize("kind", ["shot-noise", "gaussian"])
def test_long_silences_have_no_hits_and_no_overflow(kind, policy):
    workload = WORKLOADS[kind] | {"duration": 2000, "lifespan": [0.5, 2], "entrance": [900, 930]}
    demand = experiment_of(workload).demand
    before, during, after = hits(demand, policy, [0, 800, 1100, 2000])
    assert (before, after) == pytest.approx((0, 0))
    assert 0.5 < during / demand.volume.sum() < 1


@each_policy
def test_a_node_that_nobody_asks_has_no_hits(policy):
    demand = experiment_of(WORKLOADS["shot-noise"]).demand
    for silent in (replace(demand, volume=0 * demand.volume), demand.only(demand.volume < 0)):
        assert hits(silent, policy, [0, 20, 40]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("overrides", "policy", "said"),
    [
        ({}, "fifo", "fifo has no analytic model"),
        ({"predictor.kind": "learned"}, "tlp-a", "learned forecast"),
        ({"cache.capacity": "1MiB"}, "lru", "a capacity in objects"),
    ],
)
def test_what_has_no_model_is_sent_to_the_ensemble(overrides, policy, said):
    obstacle = analytic.obstacle(load("demo", overrides).experiment, PolicySpec.parse(policy))
    assert said in obstacle
    assert obstacle.endswith("use --method ensemble")
