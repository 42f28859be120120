import numpy as np
import pytest
from pytest import approx
from scipy import stats

import continuation as ct

WEIGHTS = np.array([1.0, -0.5, 0.0])


def gaussian_case(count, seed):
    """Monotone functions of y = w . x + noise and of independent normal x, whose ranks have a known law."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(3, count))
    return dict(zip("abc", np.exp(x))), (WEIGHTS @ x + generator.normal(size=count)) ** 3


def exact_values():
    spearman = 6 / np.pi * np.arcsin(WEIGHTS / np.sqrt(WEIGHTS @ WEIGHTS + 1) / 2)
    return spearman / np.sqrt(1 - spearman @ spearman + spearman**2)


def test_the_values_tend_to_the_closed_form():
    found = ct.partial_rank_correlations(*gaussian_case(200_000, 0))
    assert [c.value for c in found.values()] == approx(exact_values(), abs=0.006)


def test_values_and_p_values_agree_with_the_inverse_of_spearmans_matrix():
    samples, output = gaussian_case(40, 1)
    output = np.round(output)  # with ties
    inverse = np.linalg.inv(stats.spearmanr(np.column_stack([*samples.values(), output])).statistic)
    expected = -inverse[-1, :-1] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:-1])
    found = ct.partial_rank_correlations(samples, output).values()
    assert [c.value for c in found] == approx(expected, abs=1e-12)
    assert [c.p_value for c in found] == approx(stats.beta.sf(expected**2, 0.5, (40 - 4) / 2), rel=1e-9)


def test_one_parameter_gives_spearmans_coefficient():
    samples, output = gaussian_case(30, 2)
    found = ct.partial_rank_correlations({"a": samples["a"]}, output)["a"]
    assert (found.value, found.p_value) == approx(tuple(stats.spearmanr(samples["a"], output)))


def test_the_intervals_and_p_values_keep_their_promise():
    runs = [list(ct.partial_rank_correlations(*gaussian_case(100, seed)).values()) for seed in range(500)]
    covered = np.mean([[c.low < r < c.high for c, r in zip(run, exact_values())] for run in runs], axis=0)
    assert covered == approx(0.95, abs=0.03)
    assert np.mean([run[2].p_value < 0.05 for run in runs]) == approx(0.05, abs=0.025)


def test_degenerate_outputs_are_not_given_a_number():
    samples, output = gaussian_case(20, 3)
    assert np.isnan(ct.partial_rank_correlations(samples, np.ones(20))["a"].value)
    found = ct.partial_rank_correlations(samples, samples["a"])
    assert found["a"].value == approx(1) and np.isnan(found["b"].value)
    output[:5] = np.nan
    assert ct.partial_rank_correlations(samples, output)["a"].count == 15
    output[:15] = np.nan
    with pytest.raises(ct.ModelError, match="need 6 samples"):
        ct.partial_rank_correlations(samples, output)


def test_a_latin_hypercube_has_one_sample_in_each_part():
    ranges = {"a": (-1, 3), "b": (1e-3, 1e2)}
    samples = ct.latin_hypercube(ranges, 50, log=["b"])
    assert sorted(((samples["a"] + 1) / 4 * 50).astype(int)) == list(range(50))
    assert sorted(((np.log10(samples["b"]) + 3) * 10).astype(int)) == list(range(50))
    assert (ct.latin_hypercube(ranges, 50)["a"] == samples["a"]).all()
    assert (ct.latin_hypercube(ranges, 50, seed=1)["a"] != samples["a"]).all()


def test_simulated_outputs_match_the_closed_form():
    model = ct.Model({"x": "y", "y": "-x"}, initial={"x": 0, "y": 1})
    found = ct.simulated_outputs(model, 4.0, transient=1.0)
    expected = {
        "final(x)": np.sin(5),
        "mean(x)": (np.cos(1) - np.cos(5)) / 4,
        "min(x)": -1,
        "max(x)": 1,
        "max(y)": np.cos(1),
    }
    assert {name: found[name] for name in expected} == approx(expected, abs=1e-7)
    with pytest.raises(ct.ComputationError, match="without bound"):
        ct.simulated_outputs(ct.Model({"x": "x^2"}, initial={"x": 1}), 2.0)


def test_a_position_is_never_guessed():
    model = ct.Model({"x": "r + x - x^3"}, {"r": 0}, bounds={"x": (-2, 2)})
    assert ct.bifurcation_position(model, "r", (-1, 1), "fold", index=-1) == approx(2 / 27**0.5)
    for kind, message in (("fold", "2 fold points"), ("hopf", "no hopf point")):
        with pytest.raises(ct.ComputationError, match=message):
            ct.bifurcation_position(model, "r", (-1, 1), kind)


def test_the_sensitivity_of_a_hopf_point_is_that_of_its_formula():
    model = ct.Model(
        {"x": "a - (b + d)*x + c*x^2*y", "y": "b*x - c*x^2*y"},
        dict.fromkeys("abcd", 1.0),
        bounds={"x": (0, 10), "y": (0, 40)},
    )
    ranges = {"a": (0.8, 1.6), "c": (0.8, 1.2), "d": (0.7, 1.0)}
    found = ct.sensitivity(
        lambda m: ct.bifurcation_position(m, "b", (0.5, 9), "hopf"), model, ranges, samples=20, workers=0
    )
    a, c, d = found.sweep.samples.values()
    assert found.sweep["value"] == approx(d + c * a**2 / d**2, rel=1e-9)
    assert found["value"] == ct.partial_rank_correlations(found.sweep.samples, d + c * a**2 / d**2)
    assert list(np.sign(found.to_pandas()["value"])) == [1, 1, -1]
