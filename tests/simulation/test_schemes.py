"""The schemes against closed forms. Sampling errors are allowed four standard deviations."""

import math

import numpy as np
import pytest
from random_models import birth_death, epidemic, noisy
from scipy import stats

from bifurc import AnalysisError, Model, load
from bifurc.simulation.extinction import extinction
from bifurc.simulation.trajectory import simulate

CAMPILLO = load("campillo").with_values(m=0.6645, x=2, y=0.5)


def assert_mean(samples, expected):
    assert abs(np.mean(samples) - expected) < 4 * np.std(samples) / math.sqrt(len(samples))


def assert_moments(samples, mean, variance):
    assert_mean(samples, mean)
    assert_mean((samples - mean) ** 2, variance)


def kendall(birth, death, start, time):
    """The linear birth-death process's chance of extinction, mean and variance."""
    growth = math.exp((birth - death) * time)
    lost = death * (growth - 1) / (birth * growth - death)
    return lost**start, start * growth, start * (birth + death) / (birth - death) * growth * (growth - 1)


@pytest.mark.parametrize(("birth", "death"), [(1, 1.2), (1.5, 1)])
def test_the_jump_process_has_the_birth_death_law(birth, death):
    result = extinction(birth_death(birth, death), 3, runs=50_000, scheme="jump", seed=1)
    for time in (0.5, 1.5, 3):
        assert_mean(result.times <= time, kendall(birth, death, 3, time)[0])
    assert_moments(result.final["x"], *kendall(birth, death, 3, 3)[1:])
    assert result.step is None


def test_pure_death_takes_a_harmonic_sum_of_time():
    result = extinction(birth_death(0, 1, start=0.5), 100, runs=20_000, scheme="jump", size=20, seed=2)
    counts = np.arange(1, 11)
    assert_moments(result.times, (1 / counts).sum(), (1 / counts**2).sum())


def test_the_hybrid_has_the_birth_death_law_across_its_threshold():
    model = birth_death(1, 2, start=200, jumps_below=30)
    result = extinction(model, 5, runs=8000, step=0.001, seed=3)
    chance, mean, variance = kendall(1, 2, 200, 5)
    assert result.scheme == "hybrid"
    assert_mean(result.times <= 5, chance)
    assert_moments(result.final["x"], mean, variance)


def test_the_hybrid_loses_nobody_in_turning_to_jumps():
    result = extinction(birth_death(1, 2, start=20, jumps_below=10), 1.5, runs=20_000, step=0.002, seed=3)
    assert_mean(result.final["x"], kendall(1, 2, 20, 1.5)[1])


def test_the_diffusion_has_feller_s_law():
    result = extinction(
        birth_death(1, 1.2, start=1), 2, runs=20_000, scheme="diffusion", size=5, step=5e-4, seed=4
    )
    _, mean, variance = kendall(1, 1.2, 5, 2)
    assert_moments(result.final["x"] * 5, mean, variance)
    assert_mean(result.times <= 2, math.exp(-2 * mean**2 / variance))


def test_jumps_hybrid_and_diffusion_agree_at_large_size():
    jump, *others = (
        extinction(epidemic(), 2, runs=2000, scheme=scheme, size=5000, step=0.001, of="I", seed=seed).final[
            "I"
        ]
        for seed, scheme in enumerate(("jump", "hybrid", "diffusion"))
    )
    for other in others:
        assert stats.ks_2samp(jump, other).pvalue > 0.001


def test_the_hybrid_keeps_counts_whole_and_totals_exact():
    final = extinction(epidemic(jumps_below=20), 20, runs=50, size=128, of="I", seed=5).final
    assert (final["S"] + final["I"] == 1).all()
    assert (final["I"] * 128 % 1 == 0).all()


def test_a_negative_rate_runs_its_event_backwards():
    model = Model(
        {"x": "-2"},
        states={"x": 100},
        stochastic={"size": 1, "events": {"e": {"rate": -2, "change": {"x": 1}}}},
    )
    for scheme in ("jump", "diffusion"):
        assert_moments(extinction(model, 3, runs=5000, of="x", scheme=scheme, seed=6).final["x"], 94, 6)


def test_a_flow_moves_the_state_between_jumps():
    # Shot noise: Campbell's theorem gives the moments.
    table = {"size": 1, "events": {"shot": {"rate": 3, "change": {"x": 0.5}}}, "flow": {"x": "-x"}}
    model = Model({"x": "1.5 - x"}, states={"x": 1}, stochastic=table)
    final = extinction(model, 2, runs=10_000, of="x", scheme="jump", seed=7).final["x"]
    assert_moments(final, 1.5 - 0.5 * math.exp(-2), 0.375 * (1 - math.exp(-4)))


def test_forcing_reaches_the_rates_of_events():
    result = extinction(birth_death(0, 0, 1), 2, runs=10_000, scheme="jump", forcing={"d": "t"}, seed=8)
    assert_mean(result.times > 2, math.exp(-2))


def test_noise_terms_are_read_in_ito_s_sense():
    final = extinction(noisy("0.2*x", "0.5*x"), 1, runs=20_000, seed=9).final["x"]
    assert stats.kstest(np.log(final), stats.norm(0.2 - 0.125, 0.5).cdf).pvalue > 0.001


def test_states_share_a_noise_source_but_sources_are_independent():
    noise = {"shared": {"x": 1, "y": -2}, "own": {"y": 1}}
    model = Model({"x": "0", "y": "0"}, states={"x": 100, "y": 0}, stochastic={"noise": noise, "step": 0.1})
    final = extinction(model, 1, runs=20_000, of="x", seed=10).final
    assert_moments(final["y"], 0, 5)
    assert_mean((final["x"] - 100) * final["y"], -2)


def test_a_barrier_absorbs_by_the_reflection_principle():
    result = extinction(noisy("0", "1", start=1.5, barriers={"x": 0.5}), 1, runs=10_000, step=1e-4, seed=11)
    assert_mean(result.times <= 1, 2 * stats.norm.sf(1))
    assert (result.final["x"][result.times <= 1] == 0).all()


def test_an_absorbed_state_stays_at_zero_despite_an_inflow():
    path = simulate(noisy("0.1", "1", start=0.2, barriers={"x": 0.1}), 50, step=0.01, seed=1)
    first = int(np.argmax(path["x"] == 0))
    assert first > 0
    assert (path["x"][:first] >= 0.1).all()
    assert (path["x"][first:] == 0).all()


def test_a_barrier_at_one_individual_spares_the_last_one():
    model = birth_death(0, 1, start=1 / 49, barriers={"x": "1/size"})
    assert_mean(extinction(model, 100, runs=5000, scheme="jump", size=49, seed=12).times, 1)


def test_euler_is_the_plain_recurrence():
    path = simulate(Model({"x": "-x"}, states={"x": 1}), 1, scheme="euler", step=0.1, crossings=["x < 0.95"])
    assert path.time == pytest.approx(np.arange(11) / 10)
    assert path["x"] == pytest.approx(0.9 ** np.arange(11), rel=1e-14)
    assert path.crossings["x < 0.95"].time == pytest.approx([0.05])


@pytest.mark.parametrize(("m", "is_large"), [(0.6644255, True), (0.6644257, False)])
def test_euler_steps_put_the_canard_where_the_paper_has_it(m, is_large):
    path = simulate(CAMPILLO.with_values(m=m), 60, scheme="euler", step=1e-4)
    assert (path["x"][path.time > 30].min() < 0.1) == is_large


def test_a_step_is_shortened_to_divide_the_time():
    path = simulate(Model({"x": "a"}, {"a": 0}), 1, scheme="euler", step=0.3, forcing={"a": "t"})
    assert (path.step, path.time[-1], path.final["x"]) == (0.25, 1, 0.375)


def test_a_step_is_chosen_for_a_stiff_model_and_a_long_one_is_doubted():
    model = Model({"x": "-1000*x"}, states={"x": 1})
    chosen = simulate(model, 1, scheme="euler", times=[0.001])
    assert chosen["x"][0] == pytest.approx(math.exp(-1), rel=2e-3)
    assert not chosen.unresolved
    assert "too long" in simulate(model, 1, scheme="euler", step=0.0019).unresolved[0]
    with pytest.raises(AnalysisError, match="infinite or undefined; the step 0.005 is too long"):
        simulate(model, 10, scheme="euler", step=0.005)


def test_a_step_can_be_chosen_though_the_equations_blow_up():
    assert 1e-6 < simulate(noisy("x^2", 0.1), 5, seed=1, stop="x > 5").step < 1e-3


def test_a_path_is_the_first_run_of_its_ensemble_however_it_is_sampled():
    model = birth_death(start=40, scheme="jump")
    death = extinction(model, 100, runs=3, seed=13).times[0]
    path = simulate(model, 100, seed=13, stop="x <= 0", crossings=["x < 10"])
    assert (path.stopped, path.time[-1]) == (True, death)
    assert (path["x"] % 1 == 0).all()
    assert set(path.crossings["x < 10"]["x"]) == {9}
    assert simulate(model, 100, seed=13, times=[death * (1 - 1e-12), death])["x"].tolist() == [1, 0]


def test_the_paper_s_scheme_gives_its_mean_time_at_four_million():
    # Table 1 has 79.05, from 1000 runs and a start that it does not state.
    result = extinction(CAMPILLO, 1000, runs=200, size=4e6, seed=14)
    assert (result.scheme, result.of, result.probability) == ("noise", "y", 1)
    assert_mean(result.times, 79.05)


def test_the_paper_s_scheme_persists_at_a_large_size():
    assert extinction(CAMPILLO, 100, runs=32, size=1e9, seed=15).extinct == 0
