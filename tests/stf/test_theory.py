"""Each of the paper's identities, against matrices built entry by entry from its definitions."""

import doctest
import itertools
import math
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgefield.scenario import load
from edgefield_stf import PredictionError
from edgefield_stf.theory import (
    Recency,
    States,
    average_hit_probability,
    gain_bounds,
    general_field,
    policy_field,
    trajectory,
)
from harness import GOLDEN, expected

POLICIES = ["rr:p=0.7", "lp:alpha=0.6", "tlp-a", "tlp-p", "lru"]
PAPER = States(3, 2)
POPULARITY = [0.46, 0.30, 0.24]
few = settings(max_examples=25)


def close(values):
    return pytest.approx(values, abs=1e-9)


@st.composite
def cases(draw):
    """A small cache, a point in its domain, and popularities that range from even to extreme."""
    contents = draw(st.integers(2, 6))
    states = States(contents, draw(st.integers(1, min(contents - 1, 3))))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    spread = draw(st.sampled_from([0.4, 1, 10]))
    now, then, forecast, *history = rng.dirichlet(np.full(contents, spread), 8) + 1e-4
    now, then, forecast, *history = (row / row.sum() for row in (now, then, forecast, *history))
    if draw(st.booleans()):
        forecast = rng.multinomial(8, np.full(contents, 1 / contents)) / 8  # with ties
    point = rng.dirichlet(np.full(len(states), spread / 4))
    return SimpleNamespace(
        states=states, point=point, now=now, then=then, forecast=forecast, history=history
    )


def field_of(policy, case):
    if policy == "lru":
        return Recency(case.states, case.history).field
    return policy_field(policy, case.states, case.forecast)


def phi_of(policy, case):
    """The replacement probabilities of section III, one at a time."""
    forecast, rho = case.forecast, Recency(case.states, case.history).least_recent

    def phi(newcomer, resident, state):
        gaps = {each: max(forecast[newcomer] - forecast[each], 0) for each in state}
        is_least = resident == min(state, key=forecast.__getitem__)
        return {
            "rr:p=0.7": 0.7 / len(state),
            "lp:alpha=0.6": gaps[resident] and 0.6 * gaps[resident] / sum(gaps.values()),
            "tlp-a": float(is_least and gaps[resident] > 0),
            "tlp-p": is_least * gaps[resident],
            "lru": rho[case.states.index(state), resident],
        }[policy]

    return phi


def equation_5(states, phi, content):
    listed, matrix = list(states), np.eye(len(states))
    for source, state in enumerate(listed):
        for resident in state if content not in state else ():
            target = listed.index(tuple(sorted({*state, content} - {resident})))
            matrix[target, source] += phi(content, resident, state)
            matrix[source, source] -= phi(content, resident, state)
    return matrix


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("filling", [False, True])
@pytest.mark.parametrize(("contents", "capacity"), [(1, 1), (4, 4), (5, 3), (260, 1)])
def test_states_are_listed_counted_and_found(contents, capacity, ordered, filling):
    states = States(contents, capacity, ordered=ordered, filling=filling)
    choose = itertools.permutations if ordered else itertools.combinations
    sizes = range(capacity + 1) if filling else [capacity]
    assert sorted(states) == sorted(s for size in sizes for s in choose(range(contents), size))
    assert [states.index(state) for state in states] == list(range(len(states)))
    assert states.move_count == len(states.moves.source)
    holds = [[content in state for state in states] for content in range(contents)]
    assert np.array_equal(states.matrix.toarray(), holds)


def test_neighbours_differ_by_one_content():
    states = States(4, 2)
    assert states.neighbours({0, 1}) == [(0, 2), (0, 3), (1, 2), (1, 3)]
    assert states.neighbours({0, 1}, content=3) == [(0, 3), (1, 3)]
    assert states.neighbours({0, 1}, content=1) == []


@few
@given(cases())
def test_a_caching_probability_leads_back_to_a_state_distribution_that_has_it(case):
    caching = case.states.caching_probability(case.point)
    found = case.states.state_distribution(caching)
    assert caching.sum() == close(case.states.capacity)
    assert found.min() >= 0
    assert case.states.caching_probability(found) == close(caching)
    matrix = case.states.matrix.toarray()
    assert matrix @ (found - matrix.T @ np.linalg.solve(matrix @ matrix.T, caching)) == close(0)


@few
@given(cases(), st.sampled_from(POLICIES))
def test_the_matrices_are_those_of_the_general_model(case, policy):
    field, phi = field_of(policy, case), phi_of(policy, case)
    each = [equation_5(case.states, phi, content) for content in range(case.states.contents)]
    for content, matrix in enumerate(each):
        assert field.conditional_matrix(content).toarray() == close(matrix)
    overall = np.tensordot(case.now, each, axes=1)
    assert field.matrix(case.now).toarray() == close(overall)
    assert general_field(case.states, phi).matrix(case.now).toarray() == close(overall)
    assert overall.sum(axis=0) == close(1)


@few
@given(cases(), st.sampled_from(POLICIES[1:4]))
def test_forecast_policies_are_triangular_over_states_sorted_by_forecast(case, policy):
    order = np.argsort(case.forecast @ case.states.matrix)
    matrix = field_of(policy, case).matrix(case.now).toarray()
    assert not np.triu(matrix[np.ix_(order, order)], 1).any()


@few
@given(cases(), st.sampled_from(POLICIES))
def test_the_field_is_the_change_in_eta_and_the_weighted_sum_of_its_parts(case, policy):
    field, point = field_of(policy, case), case.point
    assert field.at(point, case.now) == close(field.matrix(case.now) @ point - point)
    assert field.at(point, case.now) == close(field.parts(point) @ case.now)
    for content, part in enumerate(field.parts(point).T):
        assert part == close(field.conditional_matrix(content) @ point - point)


@few
@given(cases(), st.sampled_from(POLICIES))
def test_lemma_2_gives_the_average_hit_probability_from_the_fields(case, policy):
    rows, holding, point = np.array(case.history), case.states.matrix, case.point
    fields = [field_of(policy, SimpleNamespace(**vars(case) | {"forecast": row})) for row in rows]
    path = [point]
    for field, popularity in zip(fields, rows, strict=True):
        path.append(field.matrix(popularity) @ path[-1])
    assert trajectory(fields, rows, point) == close(np.array(path))
    moved = np.cumsum([f.at(*at) for f, *at in zip(fields, path[:-1], rows, strict=True)], axis=0)
    lemma = np.sum(rows[1:] @ holding * moved[:-1]) / len(rows) + rows.mean(0) @ holding @ point
    assert average_hit_probability(fields, rows, point) == close(lemma)


@pytest.mark.parametrize("policy", expected("sequence"))
def test_an_empty_cache_follows_the_golden_sequence(policy):
    rows = load(GOLDEN / "sequence.toml").experiment.demand.popularity.T
    states = States(5, 2, ordered=policy == "lru", filling=True)
    fields = [policy_field(policy, states, forecast) for forecast in [*rows[1:], rows[-1]]]
    average = average_hit_probability(fields, rows, states.certainly([]))
    assert average == close(np.mean(expected("sequence")[policy]["windows"]))


def test_lemma_1_needs_the_chance_of_the_least_recent_contents_own_request():
    recency = Recency(PAPER, POPULARITY)
    assert recency.least_recent[PAPER.index({0, 1}), 1] == pytest.approx(0.564516, abs=1e-6)
    as_printed = [
        sum(recency.last_request({0, 1}, content, age) for age in range(1, 60))
        / POPULARITY[content]
        for content in (0, 1)
    ]
    assert as_printed[1] / sum(as_printed) == pytest.approx(0.665289, abs=1e-6)


@few
@given(cases())
def test_lemma_1_sums_over_ages_to_the_chain_of_ordered_states(case):
    even = np.full(case.states.contents, 1 / case.states.contents)
    recency = Recency(case.states, [(even + case.now) / 2, *case.history])
    state = case.states[index := case.point.argmax()]
    joint = [sum(recency.last_request(state, q, age) for age in range(1, 110)) for q in state]
    chain = recency.state_distribution[index] * recency.least_recent[index, list(state)]
    assert joint == close(chain)


@few
@given(cases())
def test_lrus_unordered_field_moves_eta_as_the_ordered_chain_does(case):
    before, after = (Recency(case.states, case.history[:end]) for end in (-1, None))
    moved = before.field.matrix(case.history[-1]) @ before.state_distribution
    assert moved == close(after.state_distribution)


def test_a_resident_that_nobody_requests_is_the_least_recent():
    recency = Recency(PAPER, [[1, 0, 0], [0.5, 0.5, 0]])
    assert recency.least_recent[PAPER.index({0, 2})] == close([0, 0, 1])


@few
@given(cases(), st.sampled_from(POLICIES))
def test_the_gain_is_the_next_hit_probability_with_the_replacement_less_that_without(case, policy):
    field, hit = field_of(policy, case), case.states.hit_probability
    gain = hit(field.matrix(case.now) @ case.point, case.then) - hit(case.point, case.then)
    assert field.gain(case.point, case.now, case.then) == close(gain)
    assert case.now @ field.gain_parts(case.point, case.then) == close(gain)


@few
@given(cases(), st.sampled_from(POLICIES))
def test_theorem_1_splits_the_gain_by_the_departure_from_the_steady_popularity(case, policy):
    field = field_of(policy, case)
    point = field.steady_states(case.history[0])[0]
    steady = field.steady_popularity(point)
    assert field.at(point, steady) == close(0)
    split = (case.now - steady) @ field.gain_parts(point, case.then)
    assert split == close(field.gain(point, case.now, case.then))


def test_some_state_distributions_are_steady_under_no_popularity():
    states = States(4, 2)
    point = (states.certainly({0, 1}) + states.certainly({2, 3})) / 2
    with pytest.raises(PredictionError, match="Theorem 1 does not apply"):
        policy_field("rr", states).steady_popularity(point)


@few
@given(cases(), st.sampled_from(POLICIES))
def test_theorem_2_bounds_the_gain_from_every_state_for_every_next_request(case, policy):
    # The gain is linear in eta and in the next popularity, so its extremes are at their corners.
    change = field_of(policy, case).matrix(case.now).toarray() - np.eye(len(case.states))
    gains = case.states.matrix @ change
    low, high = gain_bounds(policy, case.states, case.now, case.forecast)
    assert low - 1e-12 <= gains.min() <= gains.max() <= high + 1e-12


def test_theorem_2_has_the_papers_values():
    bounds = [gain_bounds(policy, PAPER, POPULARITY, [0.4, 0.35, 0.25]) for policy in POLICIES]
    papers = [(-0.35, 0.322), (-0.6, 0.276), (-1, 0.46), (-0.349, 0.184), (-1, 0.46)]
    assert np.array(bounds) == close(np.array(papers))


@few
@given(cases(), st.sampled_from(POLICIES))
def test_the_field_vanishes_at_every_steady_state(case, policy):
    field = field_of(policy, case)
    steady = field.steady_states(case.now)
    assert np.array([field.at(row, case.now) for row in steady]) == close(0)
    assert len(steady) == len(case.states) - np.linalg.matrix_rank(
        field.generator(case.now).toarray(), tol=1e-12
    )


@few
@given(cases(), st.sampled_from([0.1, 1]))
def test_rr_settles_in_proportion_to_the_product_of_popularities_whatever_its_p(case, p):
    weights = np.array([math.prod(case.now[list(state)]) for state in case.states])
    steady = policy_field(f"rr:p={p}", case.states).steady_state(case.now)
    assert steady == close(weights / weights.sum())


def test_a_large_cache_settles_as_a_small_one_does():
    states, popularity = States(20, 4), np.arange(1, 21) / 210
    weights = popularity[states.table].prod(axis=1)
    assert policy_field("rr", states).steady_state(popularity) == close(weights / weights.sum())


def test_the_papers_example_has_the_known_steady_states():
    random = policy_field("rr", PAPER).steady_state(POPULARITY)
    assert random == pytest.approx([0.430712, 0.344569, 0.224719], abs=1e-6)
    assert PAPER.hit_probability(random, POPULARITY) == close(0.689887640)
    orders = States(3, 2, ordered=True)
    for field in (Recency(PAPER, POPULARITY).field, policy_field("lru", orders)):
        steady = field.steady_state(POPULARITY)
        assert field.states.hit_probability(steady, POPULARITY) == close(0.695546867)


def test_a_tie_leaves_two_ways_to_settle():
    field = policy_field("lp", PAPER, [0.5, 0.25, 0.25])
    assert field.steady_states(POPULARITY).tolist() == [[1, 0, 0], [0, 1, 0]]
    with pytest.raises(PredictionError, match="settle in 2 ways"):
        field.steady_state(POPULARITY)


RR = policy_field("rr", PAPER)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: States(1000, 15), "over 6e32 states"),
        (lambda: States(3, 4), "from 1 to the 3 contents"),
        (lambda: PAPER.index([1, 1]), "2 different contents from 0 to 2"),
        (lambda: PAPER.state_distribution([0.5, 0.5, 0.5]), "sum to 1.5; .* capacity, 2"),
        (lambda: RR.matrix([0.5, 0.3, 0.3]), "popularity sums to 1.1"),
        (lambda: RR.matrix([0.5, 0.5]), "must be 3 numbers, not 2"),
        (lambda: RR.matrix([1.5, -0.5, 0]), "holds 1.5"),
        (lambda: RR.matrix([math.nan, 0.5, 0.5]), "holds nan"),
        (lambda: RR.at([1, 1, 0], POPULARITY), "state distribution sums to 2"),
        (lambda: RR.conditional_matrix(3), "from 0 to 2"),
        (lambda: policy_field("lp", PAPER), "needs a forecast"),
        (lambda: policy_field("lru", PAPER), "Recency"),
        (lambda: general_field(PAPER, lambda *_: 0.9), r"\[0.9, 0.9\]; .* at most 1"),
        (lambda: Recency(PAPER, [POPULARITY, [1, 1, 1]]), "row 1 of the history sums to 3"),
        (lambda: Recency(PAPER, POPULARITY).last_request({0, 1}, 2, 3), "one of the residents"),
        (lambda: trajectory([RR], [POPULARITY] * 2, [1, 0, 0]), "each of 2 requests, not 1"),
        (lambda: gain_bounds("rr", States(3, 2, filling=True), POPULARITY), "full cache"),
    ],
)
def test_wrong_arguments_are_refused_with_what_would_be_right(call, said):
    with pytest.raises(PredictionError, match=said):
        call()


def test_the_manuals_examples_print_what_it_shows():
    page = Path(__file__).parents[2] / "docs" / "theory.md"
    failed, tried = doctest.testfile(str(page), module_relative=False)
    assert (failed, tried > 0) == (0, True)


def test_importing_the_package_loads_neither_scipy_nor_numba():
    check = "import sys, edgefield_stf; sys.exit(bool({'scipy', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
