"""The headline numbers of the catalogue's papers, from 40-digit Newton iterations and independent collocation."""

import pytest
from known_systems import explored
from pytest import approx

import continuation as ct

# (model, parameter, range): the points as (kind, value) or (kind, value, omega, l1), and the periods at one value.
DIAGRAMS = {
    ("lionfish", "m1", (0.2, 1)): (
        [
            ("fold", 0.427266701653455),
            ("branch", 0.451),
            ("hopf", 0.528051520893762, 0.062048093162448, -0.0513898541544),
        ],
        0.6,
        [213.12897241],
    ),
    ("lionfish", "h", (0, 0.1)): (
        [
            ("hopf", 0.0171281117416297, 0.060545190351328, -0.0388369308446),
            ("branch", 0.0486917960088692),
            ("fold", 0.0650764192160894),
        ],
        0.005,
        [146.59831897],
    ),
    ("reef", "m2", (1, 16)): (
        [
            ("fold", 4.42693848659406),
            ("branch", 4.52467257603013),
            ("hopf", 5.19471418443322, 0.6010171865877, -0.318355950306),
            ("hopf", 14.2968379353296, 0.93699149556265, -0.0476215428079),
        ],
        7.0,
        [9.5085220752],
    ),
    ("mangrove", "H", (0.01, 0.28)): (
        [
            ("branch", 0.0296281921039315),
            ("homoclinic", 0.08541380447),
            ("hopf", 0.112115558052371, 0.012699228849306, -1.78169754965),
            ("branch", 0.145987286861439),
        ],
        0.105,
        [794.60491937],
    ),
    ("exotic_predator", "a2", (0.001, 0.3)): (
        [
            ("hopf", 0.00395548164575375, 0.04813555658653, -0.00745316137465),
            ("hopf", 0.0194910369242756, 0.080849284234116, 0.0306601003316),
            ("cycle_fold", 0.021146171658),
            ("hopf", 0.172645562259648, 0.061567167768254, -0.00704051321776),
        ],
        0.02,
        [77.240212857, 79.547703282],
    ),
    ("native_predator", "k", (2, 40)): (
        [("branch", 6.42857142857143), ("hopf", 21.8571428571429, 0.1757337558387, -0.00399530721766)],
        30.0,
        [43.013856053],
    ),
}


@pytest.mark.parametrize("case", DIAGRAMS, ids=lambda case: "-".join(case[:2]))
def test_points_and_periods(case):
    (name, parameter, range), (points, value, periods) = case, DIAGRAMS[case]
    diagram = explored(ct.load_model(name), range, parameter)
    assert [point.kind for point in diagram.special_points] == [kind for kind, *_ in points]
    for point, (kind, exact, *hopf) in zip(diagram.special_points, points):
        assert point.value == approx(exact, abs=point.error + (1e-13 if kind in ("fold", "branch", "hopf") else 1e-10))
        assert point.error < 1e-7
        if hopf:
            assert [point.omega, point.l1] == approx(hopf, rel=1e-9)
    assert sorted(cycle.period for cycle in diagram.at(value).cycles) == approx(periods, rel=1e-6)


def test_the_lionfish_is_backward_and_its_cycle_falls_low():
    diagram = explored(ct.load_model("lionfish"), (0.2, 0.7), "m1")
    assert [point.character for point in diagram.special_points[1:]] == ["backward transcritical", "supercritical"]
    assert [len(regime.attractors) for regime in diagram.regimes] == [1, 2, 1, 1]
    (cycle,) = diagram.at(0.7).cycles
    assert (cycle.period, cycle.min["U"]) == (approx(215.538, abs=1e-3), approx(2e-4, abs=5e-5))
    assert diagram.coverage.proved
