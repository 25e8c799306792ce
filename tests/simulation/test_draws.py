import math
from itertools import islice

import numpy as np
import pytest
from scipy import stats

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, ZERO
from bifurc.simulation.lanes.draws import STREAM_WORDS
from bifurc.simulation.lanes.loop import Program, new_pool, variables_of
from bifurc.simulation.lanes.recurrence import Recurrence

STEP, DRAW, LAST = ex.symbols("test", 3)


def after(steps):
    return ex.select(steps - (STEP + 1), ZERO, ONE)


def stream(kind, count, pool=None):
    recurrence = Recurrence({STEP: STEP + 1, LAST: DRAW}, after(count), {DRAW: kind})
    pool = new_pool(1, 1, np.zeros(2)) if pool is None else pool
    stretches = Program.of(recurrence, {}, width=1).trace(pool)
    return np.concatenate([variables_of(rows)[:, 1].copy() for rows in stretches])


def pool_with(words):
    pool = new_pool(0, 1, np.zeros(2))
    pool[0, :STREAM_WORDS] = words
    return pool


def xoshiro(a, b, c, d):
    def rotate(word, places):
        return (word << places | word >> 64 - places) % 2**64

    while True:
        yield (a + d) % 2**64
        a, b, c, d = a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 17) % 2**64, rotate(b ^ d, 45)


def test_uniform_draws_are_the_generator_s_words():
    words = new_pool(1, 1, np.zeros(2))[0, :STREAM_WORDS].tolist()
    expected = [((word >> 12) + 0.5) / 2**52 for word, _ in zip(xoshiro(*words), range(1000))]
    assert stream("uniform", 1000).tolist() == expected
    *_, fourth = islice(xoshiro(1, 2, 3, 4), 4)
    assert fourth == 9223759065350669058  # as from the authors' reference program


def test_exponential_and_normal_draws_are_the_exact_transforms():
    uniform = stream("uniform", 200_000)
    np.testing.assert_allclose(stream("exponential", 200_000), -np.log(uniform), rtol=3e-15)
    radius, angle = np.sqrt(-2 * np.log(uniform[::2])), 2 * np.pi * (uniform[1::2] - 0.5)
    expected = np.column_stack([radius * np.sin(angle), radius * np.cos(angle)]).ravel()
    np.testing.assert_allclose(stream("normal", 200_000), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(("last_word", "uniform"), [(0, 2.0**-53), (2**64 - 1, 1 - 2.0**-53)])
def test_the_extreme_words_give_finite_draws(last_word, uniform):
    pool = pool_with([0, 1, 1, last_word])
    assert stream("exponential", 1, pool)[0] == pytest.approx(-math.log(uniform), rel=1e-14, abs=0)


def test_one_stream_is_normal():
    assert stats.kstest(stream("normal", 300_000), "norm").pvalue > 0.001


def test_both_tails_have_their_weight_out_to_five_deviations():
    runs, steps, levels = 256, 400_000, [1, 2, 3, 4, 4.5, 5]
    counts = ex.symbols("count", 2 * len(levels))
    beyond = [ex.select(sign * DRAW - level, ONE, ZERO) for sign in (1, -1) for level in levels]
    updates = {STEP: STEP + 1} | {count: count + hit for count, hit in zip(counts, beyond)}
    program = Program.of(Recurrence(updates, after(steps), {DRAW: "normal"}), {})
    found = variables_of(program.advance(new_pool(2, runs, np.zeros(len(updates))), math.inf)).sum(axis=0)[1:]
    low, high = stats.binom.interval(0.999, runs * steps, stats.norm.sf(levels * 2))
    assert ((low <= found) & (found <= high)).all()


def test_draws_are_independent_between_steps_and_between_runs():
    runs, steps = 4096, 1000
    total, lagged, squares = ex.symbols("sum", 3)
    updates = {
        STEP: STEP + 1,
        LAST: DRAW,
        total: total + DRAW,
        lagged: lagged + DRAW * LAST,
        squares: squares + (DRAW * DRAW - 1) * (LAST * LAST - 1),
    }
    program = Program.of(Recurrence(updates, after(steps), {DRAW: "normal"}), {})
    *_, totals, lags, square_lags = variables_of(program.advance(new_pool(3, runs, np.zeros(5)), math.inf)).T
    error = 1 / math.sqrt(runs * steps)
    assert stats.kstest(totals / math.sqrt(steps), "norm").pvalue > 0.001
    assert abs(lags.mean() / steps) < 4 * error
    assert abs(square_lags.mean() / steps) < 8 * error
    assert stats.pearsonr(totals[1:], totals[:-1]).pvalue > 0.001
