import attrs
import numpy as np
import pytest

import fdisac
from fdisac.methods import alone
from fdisac.methods.general import certificate, relaxation
from fdisac.methods.general.affine import Affine
from fdisac.metrics.catalogue import METRICS
from fdisac.metrics.forms import Form
from fdisac.metrics.scene import Scene
from fdisac.model.linalg import unit
from fdisac.model.links import Links

QUIET = fdisac.Scenario(
    tx_antennas=5,
    rx_antennas=4,
    downlink_antennas=1,
    with_uplink=False,
    extra_downlink_angles_deg=[10],
    downlink_power_dbm=0,
    radar_cross_section_m2=1e-2,
    digital_cancellation_db=300,
)
FLOORS = {"downlink_sinr_db": 8}
CONVEX = {
    "crb": {"minimize": "crb", "at_least": FLOORS, "at_most": {"antenna_power": 2.1e-4}},
    "radar_sinr_db": {"maximize": "radar_sinr_db", "at_least": FLOORS},
    "downlink_sinr_db": {"maximize": "downlink_sinr_db", "at_least": {"tx_gain": 3}},
    "total_power": {"minimize": "total_power", "at_least": FLOORS | {"radar_sinr_db": -10}},
    "antenna_power": {"minimize": "antenna_power", "at_least": FLOORS},
    "antenna_si_db": {"minimize": "antenna_si_db", "at_least": FLOORS | {"tx_gain": 2}},
    "tx_gain": {"maximize": {"tx_gain": 1, "antenna_power": -3000}, "at_least": FLOORS},
}


def beaten(design):
    sense = 1 if design.options.maximize else -1
    return sense * (design.objective - design.bound) > 0


def afresh(design):
    """Without the proof that the method made."""
    return attrs.evolve(design, state=None)


@pytest.mark.parametrize("name", CONVEX)
def test_a_convex_problem_is_proven_to_a_thousandth(name):
    design = fdisac.solve(QUIET.draw(3), **CONVEX[name])
    assert (design.status == "converged").all()
    assert not beaten(design).any()
    assert design.gap.max() < 1e-3


@pytest.mark.parametrize("name", CONVEX)
def test_a_relaxation_that_is_one_percent_wrong_gives_a_beaten_bound(name, monkeypatch):
    design, metric = afresh(fdisac.solve(QUIET.draw(), **CONVEX[name])), METRICS[name]
    right, size = type(metric).relaxation, 0.99 if metric.maximize or name == "crb" else 1.01

    def wrong(self, scene, *, joint=False):
        (piece,) = right(self, scene, joint=joint)
        terms = [term._replace(mask=size * term.mask) for term in piece.above.terms]
        return [piece._replace(above=Form(terms))]

    monkeypatch.setattr(type(metric), "relaxation", wrong)
    assert beaten(design)


@pytest.mark.parametrize("name", CONVEX)
def test_newtons_method_alone_bounds_the_optimum_from_a_rough_design(name, monkeypatch):
    best = fdisac.solve(QUIET.draw(3), **CONVEX[name], tolerance=1e-10)
    rough = fdisac.solve(QUIET.draw(3), **CONVEX[name], max_iterations=2)
    monkeypatch.setattr(relaxation, "_ROUNDS", ())
    judged = attrs.evolve(best, bound=lambda _: rough.bound)
    assert not beaten(judged).any()
    assert judged.gap.max() < 0.01 or name == "downlink_sinr_db"  # Its level is the design's.


def test_the_bound_does_not_need_good_beams_or_multipliers(monkeypatch):
    problem, arguments = QUIET.draw(3), CONVEX["crb"]
    best, right = afresh(fdisac.solve(problem, **arguments)), certificate.Certificate.__init__

    def misled(self, goal, scene, prices, *rest):
        right(self, goal, scene, [price * (1 + n) for n, price in enumerate(prices)], *rest)

    monkeypatch.setattr(certificate.Certificate, "__init__", misled)
    assert 0 < attrs.evolve(best).gap.min() <= attrs.evolve(best).gap.max() < 1e-3
    monkeypatch.setattr(certificate.Certificate, "tighten", lambda *_: 0)
    assert (best.bound < best.objective).all()
    assert best.gap.min() > 1e-3


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("antennas", [1, 2])
def test_no_beams_beat_a_relaxation_made_at_others(joint, antennas):
    problem = fdisac.Scenario(
        tx_antennas=3,
        rx_antennas=3,
        uplink_antennas=antennas,
        downlink_antennas=antennas,
        extra_downlink_angles_deg=[-28],
        extra_uplink_angles_deg=[-48],
        extra_target_angles_deg=[5],
        cross_link_level_db=-10,
        si_level_db=-10,
        tx_distortion_db=-45,
    ).draw(200)
    links, rng = Links.of(problem), np.random.default_rng(0)

    def scene():
        shapes = ((200, 3, 6), (200, 2, 2 * antennas))
        return Scene(links, *(unit(rng.normal(size=s).view(complex)) / 2 for s in shapes))

    made, other, checked = scene(), scene(), 0
    for metric in METRICS.values():
        if not (pieces := metric.relaxation(made, joint=joint)):
            continue
        entries = [p.shape.of(p.above.value(other) / p.below.value(other))[0] for p in pieces]
        relaxed, true = np.concatenate(entries, axis=1), metric.entries(other)
        if joint:
            relaxed, true = metric.total(relaxed), metric.total(true)
        excess = (true - relaxed) * (1 if metric.maximize else -1)
        assert (excess <= 1e-9 * np.abs(true)).all(), metric.name
        checked += 1
    assert checked == 12


def test_users_who_share_a_direction_are_bounded_jointly():
    scenario = QUIET.replace(extra_downlink_angles_deg=[-30, -30], rician_factor=np.inf)
    design = fdisac.solve(scenario.draw(), maximize="sum_rate")
    assert design.objective <= design.bound <= design.objective + np.log2(3) + 1e-3
    assert design.bound < 0.6 * fdisac.full_duplex_rate(design.problem)


def test_impossible_limits_are_proven_and_possible_ones_at_the_edge_are_not():
    problem = QUIET.draw(4)
    most = fdisac.solve(problem, maximize="downlink_sinr_db", tolerance=1e-9).downlink_sinr_db
    for level in np.sort(most)[[0, 2]] + 0.05:
        design = fdisac.solve(problem, minimize="crb", at_least={"downlink_sinr_db": level})
        assert list(design.status == "infeasible") == list(most < level)
        assert "proven" in design.message[most.argmin()]
    edge = fdisac.solve(problem[0], minimize="crb", at_least={"downlink_sinr_db": most[0] - 0.02})
    assert edge.status == "converged"


def test_limits_that_only_distortion_puts_out_of_reach_are_not_called_infeasible():
    problem = attrs.evolve(QUIET.draw(), hardware=fdisac.Hardware(rx_distortion_db=0))
    design = fdisac.solve(problem, minimize="total_power", at_least={"radar_sinr_db": -4})
    assert design.status == "limits-unmet"


@pytest.mark.parametrize("users", [[], [-30]])
def test_a_bound_on_rates_that_is_one_percent_wrong_is_beaten(users, monkeypatch):
    scenario = QUIET.replace(extra_downlink_angles_deg=users, downlink_power_dbm=-40)
    design, right = fdisac.solve(scenario.draw(), maximize="sum_rate"), Affine.most
    assert 0 < attrs.evolve(design).gap < 0.01
    monkeypatch.setattr(Affine, "most", lambda *given: right(*given) - 0.01)
    assert beaten(design)


def test_a_bound_on_the_papers_f_with_extras_that_is_wrong_is_beaten(monkeypatch):
    scenario = fdisac.Scenario(tx_antennas=8, rx_antennas=8, si_level_db=-100)
    design = fdisac.solve(scenario.replace(clutter_angles_deg=0, clutter_level_db=-99).draw())
    assert 0 <= attrs.evolve(design).gap < 0.03
    right = alone._one_budget
    monkeypatch.setattr(alone, "_one_budget", lambda *given: 0.97 * right(*given))
    assert design.objective > design.bound
