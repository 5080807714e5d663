import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.quiver import Quiver

from edgefield.field import PAPER_EXAMPLES, Example, draw_fields
from edgefield.scenario import PAPER_POLICIES
from edgefield.style import plot_style
from harness import edgefield, results_of

weights = st.tuples(*[st.integers(0, 9)] * 3).filter(any)
popularities = weights.map(lambda counts: tuple(np.divide(counts, sum(counts))))


def test_with_no_options_it_draws_the_papers_three_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    document = json.loads(edgefield("field", "--json").stdout)
    assert document["figure"] == "results/field/field.png"
    assert (tmp_path / document["figure"]).read_bytes().startswith(b"\x89PNG")
    random, straight, turning = document["results"]
    assert random["now"]["hit_probabilities"] == pytest.approx([0.689887640])
    assert straight["now"]["steady_states"] == straight["next"]["steady_states"] == [[1, 0, 0]]
    assert (straight["helps"], straight["hurts"]) == pytest.approx((1, 0))
    assert turning["next"]["steady_states"] == [[0, 1, 0]]
    assert turning["gains"][1] == pytest.approx(0.9 * 0.30 * (0.25 - 0.35))


def test_a_given_popularity_is_drawn_for_all_five_policies(tmp_path):
    out = tmp_path / "mine.svg"
    results = results_of("field", "--popularity", "1/2, 1/4, 1/4", "--out", out)
    assert [result["policy"] for result in results] == list(PAPER_POLICIES)
    assert results[2]["now"]["steady_states"] == [[1, 0, 0], [0, 1, 0]]
    assert "tlp-p: helps in 100% of the triangle" in out.read_text()


@given(st.sampled_from(PAPER_POLICIES), popularities, popularities, popularities)
def test_the_shaded_regions_are_where_the_gain_has_their_sign(policy, now, then, forecast):
    example = Example(policy, now, then, forecast)
    gains = np.random.default_rng(1).dirichlet([1, 1, 1], 20_000) @ example.gains
    for sign in (1, -1):
        assert example.share(sign) == pytest.approx(np.mean(sign * gains > 0), abs=0.015)
        assert all(sign * example.field.gain(at, now, then) > -1e-9 for at in example.region(sign))


@given(st.sampled_from(["lp", "tlp-a", "tlp-p"]), popularities, popularities)
def test_a_replacement_that_follows_a_right_forecast_never_hurts(policy, now, then):
    assert Example(policy, now, then, forecast=then).share(-1) == 0


def test_arrows_point_to_the_state_that_lp_settles_in():
    with plot_style():
        (axes,) = draw_fields(PAPER_EXAMPLES[1:2]).axes
    (arrows,) = [each for each in axes.collections if isinstance(each, Quiver)]
    steady = axes.lines[-1].get_xydata()[0]
    before = np.hypot(arrows.X - steady[0], arrows.Y - steady[1])
    after = np.hypot(arrows.X + arrows.U - steady[0], arrows.Y + arrows.V - steady[1])
    assert steady[1] == arrows.Y.max()
    assert np.all((after < before) | (before == 0))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--popularity", "0.5,0.3,0.3"], "sums to 1.1"),
        (["--next", "0.5,0.5"], "three probabilities"),
        (["--forecast", "nan,0.5,0.5"], "three probabilities"),
        (["--popularity", "1.5,-0.5,0"], "three probabilities"),
        (["--policy", "sieve"], "choose from rr, lp, tlp-a, tlp-p, lru"),
        (["--out", "field.docx"], ".png, .svg, .pdf"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = edgefield("field", *arguments)
    assert (outcome.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert said in outcome.stderr


def test_an_earlier_picture_is_replaced_only_with_force(tmp_path):
    (picture := tmp_path / "field.png").write_text("mine")
    assert edgefield("field", "--out", tmp_path).exit_code == 2
    assert picture.read_text() == "mine"
    outcome = edgefield("field", "--policy", "lru", "--out", tmp_path, "--force")
    assert "0.696" in outcome.stdout
    assert picture.read_bytes().startswith(b"\x89PNG")
