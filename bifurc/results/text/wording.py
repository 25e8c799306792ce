"""The words for the ends of curves, and for doubts: one note for each cause, with the places at which it arose."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from bifurc.doubts import Cause, Doubt
from bifurc.endings import Ending, Stop
from bifurc.results.kinds import meaning

_MOST_PLACES = 4
_ENDS = {
    Stop.STARTS_AT: "starts at a {point}",
    Stop.END_OF_RANGE: "reached the end of the range at {subject}",
    Stop.EDGE_OF_DOMAIN: "reached the edge of the domain at {subject}",
    Stop.EDGE_OF_MODEL: "reached the edge of the model: a root or fractional power of a negative number",
    Stop.CLOSED: "closed into a loop",
    Stop.JOINED: "joined a branch already followed",
    Stop.REPEATS: "repeats from here, with {subject} shifted by a period",
    Stop.UNBOUNDED: "{subject} grows without bound",
    Stop.AT_POINT: "ended at a {point}",
    Stop.SHORT_OF_ZERO: "stopped just short of the end of the range at {subject} = 0",
    Stop.NO_FREQUENCY: "ended where its frequency falls to 0",
    Stop.SHORT_OF_POINT: "stopped just short of the {point} at which it ends",
    Stop.AT_HALF_PERIOD: "ended at a period doubling of a cycle with half its period",
    Stop.AT_QUARTER_PERIOD: "ended at a 1:4 resonance of a solution with a quarter of its period",
    Stop.MET_HALF_PERIOD_CURVE: "met a curve of cycles with half the period",
    Stop.MET_BRANCH_POINTS: "met a curve of branch points",
    Stop.MET_BOUNDARY_CYCLE: "met a cycle without {subject}",
    Stop.NO_LONGER_CROSSING: "the branches no longer cross",
    Stop.SHRANK: "shrank to an equilibrium",
    Stop.SHRANK_TO_NO_HOPF: "shrank to an equilibrium that is no simple Hopf point",
    Stop.HOMOCLINIC: "ended on a homoclinic orbit to a {subject}",
    Stop.HETEROCLINIC: "ended on a heteroclinic loop",
    Stop.LONG_PERIOD: "the period grows without bound",
    Stop.LINGERS: "the orbit takes ever longer, as it does near a further equilibrium",
    Stop.SPLITS: "the loop splits into shorter ones, as it does at a flip",
    Stop.NOT_HYPERBOLIC: "an equilibrium of the orbit has a zero eigenvalue, as where it meets another",
    Stop.GAVE_UP: "unresolved: {subject}",
    Stop.ENDLESS_POINTS: "unresolved: special points follow without end as {subject} grows",
    Stop.BEYOND_STABLE: "unresolved: not followed beyond its stable part",
    Stop.LOST_BELOW_ZERO: "not followed further: {subject} is negative, and comes within its error of 0",
    Stop.OUT_OF_TIME: "unresolved: the time limit was reached",
    Stop.INTERRUPTED: "interrupted",
}
_UNCONFIRMED = "the {subject} may have special points near {place}: a test function changes sign, but "
_OF_TRAJECTORIES = {
    Cause.UNDECIDED: "some trajectories did not settle on anything that could be told",
    Cause.TRANSIENT: "trajectories change too slowly to be followed to their end",
    Cause.SPIKE: "trajectories rise in a spike that is too high to be followed down again",
    Cause.PASSING_CHAOS: "the chaos may be a long transient, since a slow state was still drifting",
    Cause.STUCK: "trajectories run into a place where the model is singular",
    Cause.NEUTRAL: "trajectories neither settle nor escape, as in a conservative system",
    Cause.OUTSIDE: "trajectories leave the domain",
    Cause.SINGULAR_REST: "trajectories come to rest where no branch can be started, since the Jacobian is singular "
    "or the model is not smooth there",
    Cause.LONG_CYCLE: "a stable cycle was not followed, since it is very long or there are too many",
    Cause.UNSOLVED_CYCLE: "trajectories settle on a cycle that could not be solved for",
    Cause.RUNS_AWAY: "trajectories grow without bound, and so have no peaks to show",
    Cause.ROTATES: "an angle goes round and round, and so has no peaks; choose its sine or another state with `of`",
    Cause.NO_TRAJECTORIES: "a model this large is not searched with trajectories",
}
_SENTENCES = {
    Cause.GAVE_UP: "the {subject} was not followed beyond {place}: {detail}",
    Cause.NO_SOLUTION: "no solution at the asked value near {place}",
    Cause.HIDDEN_ZERO: "the {subject} may have a special point shortly before {place}: "
    "a test function changed sign while it was too small or too inaccurate to follow",
    Cause.VAGUE_TEST: "the {subject} may have {a} {detail} near {place} and beyond: "
    "its test function is too inaccurate there",
    Cause.BLIND_STRETCH: "the {subject} may have special points between {place}: "
    "its multipliers cannot be trusted there",
    Cause.TOO_FEW_STATES: _UNCONFIRMED + "the model has too few states for the point that this would mean",
    Cause.OFF_CIRCLE: _UNCONFIRMED
    + "no cycle there could be resolved with its multiplier on the unit circle",
    Cause.OFF_AXIS: _UNCONFIRMED + "the equilibrium there has no such eigenvalues on the imaginary axis",
    Cause.IN_CONTINUUM: _UNCONFIRMED + "the equilibria there are not isolated",
    Cause.UNEXPLAINED_CHANGE: "stability changes on the {subject}, or it turns, shortly before {place}, "
    "in a way that the special points found do not account for",
    Cause.ABRUPT_CHANGE: "stability changes abruptly on the {subject} at {place}: {detail}",
    Cause.PARTIAL_SPECTRUM: "stability on a {subject} may be wrong, and Hopf points missing: this large model "
    "has too many eigenvalues near the imaginary axis for all to be computed",
    Cause.INEXACT_CURVE: "the {subject} is inexact near {place}: the long cycles that stand for its loops still "
    "move as their period grows",
    Cause.SEPARATE_ZEROS: "two zero eigenvalues with separate eigenvectors meet at {place}, as where two curves "
    "of folds or branch points cross; this is no Bogdanov-Takens point and is not analysed",
    Cause.CROSSING_INVASION: "two zero eigenvalues with separate eigenvectors meet at {place}, where a curve of "
    "invasions crosses another curve; further curves that may leave this point were not sought",
    Cause.CROSSING_NOT_SOUGHT: "branches that leave the {subject} branch point at {place} were not sought",
    Cause.CROSSING_PROBED: "the branch point at {place} is {subject}: its branches were found by "
    "a search around it, and there may be more",
    Cause.NOT_ISOLATED: "the equilibria at {place} are not isolated; they were not explored",
    Cause.NO_BRANCH_FROM: "no branch could be started from the {meaning} at {place}",
    Cause.NO_CURVE_FROM: "no {detail} could be started from the {subject} at {place}",
    Cause.ENDLESS_POINTS: "the {subject} was not followed beyond {place}: its special points seem to follow without "
    "end as {detail} grows. Give {detail} limits under [domain] to see all that lie within them",
    Cause.MULTIPLE_ROOT: "the {subject} through {place} has a zero eigenvalue all along, so its stability is not "
    "known, and branches that cross it may be missing",
    Cause.UNUSED_PARAMETER: "no equation uses {subject}, so nothing changes with it",
    Cause.FREE_DIRECTION: "the equilibria at {place} are not isolated, and were not followed: they are free along "
    "{subject}, so where the system comes to rest depends on where it starts. Sweep simulations to see where, or add "
    "the process that would restore the balance (births, a loss of immunity, a leak), or make {detail} a parameter",
    Cause.UNSOLVED_CONNECTION: "two separatrices cross near {place}, but no connecting orbit could be solved for there",
    Cause.NO_START: "{detail}",
    Cause.SINGULAR_START: "no branch could be started from the equilibrium at {place}: {detail}",
    Cause.SINGULAR_POINT: "the {detail} {subject} at {place} was not followed in two parameters: its defining "
    "equations are singular",
    Cause.MODEL_TOO_LARGE: "the cycles born at the Hopf point at {place} were not followed: the model is too large",
    Cause.SEVERAL_PAIRS: "the cycles born at the Hopf point at {place} were not followed: several pairs cross together",
    Cause.SEVERAL_MULTIPLIERS: "the cycles that leave the {subject} at {place} were not followed: several "
    "multipliers cross together",
    Cause.NOTHING_AT_ASKED: "no branch has a solution at {place}, which was asked for{detail}",
    Cause.TOO_MANY: "{subject} beyond the first {detail} were not followed",
    Cause.TOO_MANY_OFFSHOOTS: "some period-doubled or crossing branches of cycles were not followed, since there "
    "are too many; bifurc.switch follows the one at any PD or BPC",
    Cause.TOO_MANY_LONG_CURVES: "some curves of bifurcations of long cycles were not followed: there are too many",
    Cause.ONLY_STABLE_PARTS: "some of the cycles that the search found were followed only as far as they are "
    "stable, since there are too many",
    Cause.OUT_OF_TIME: "the diagram is incomplete: its time limit of {detail} s ran out {place}",
    Cause.INTERRUPTED: "the diagram is incomplete: it was interrupted",
    Cause.NOTHING_ATTRACTS: "nothing is known to attract for {place}",
    Cause.EVENT_FIRES: "the event {subject} would fire on {place}, so the model itself does not stay there",
    Cause.NOTHING_ATTRACTS_IN: "nothing is known to attract in {place}",
    Cause.CHAOS_SAMPLED: "within {place} there is chaos or a torus, among which curves pile up without end: the "
    "regions there are sampled, to about {detail} of the ranges, and hold narrow windows of other behaviour",
    Cause.EDGE_WITHOUT_CURVE: "what attracts changes near {place}, where no curve was found: that edge of the "
    "regions is sampled, to about {detail} of the ranges",
    **{cause: "for {place}, " + clause for cause, clause in _OF_TRAJECTORIES.items()},
}
_IN_A_PORTRAIT = _SENTENCES | {
    Cause.NOT_ISOLATED: "the equilibria are not isolated; only some of them are listed",
    Cause.TOO_MANY: "there are too many equilibria to list them all; give the states limits under [domain]",
    Cause.SHORT_LIVED: "what seemed {subject} came to an end while its exponents were measured: it is a long transient",
    Cause.UNLISTED_CYCLE: "a stable cycle is known from trajectories only, and is not among the cycles: it has very "
    "many loops, or could not be solved for",
    Cause.OUT_OF_TIME: "the portrait is incomplete: its time limit of {detail} s ran out {place}",
    Cause.INTERRUPTED: "the portrait is incomplete: it was interrupted",
}


def worded_end(ending: Ending) -> str:
    name = meaning(ending.subject)
    point = name if name.endswith(("point", "cycles", "doubling", "resonance", "loop")) else f"{name} point"
    return _ENDS[ending.stop].format(subject=ending.subject, point=point)


def worded(doubts: Iterable[Doubt], sentences: Mapping[Cause, str] = _SENTENCES) -> list[str]:
    """In the order in which each cause first arose."""
    places: dict[Doubt, dict[str, None]] = {}
    for doubt in doubts:
        places.setdefault(replace(doubt, place=""), {})[doubt.place] = None
    return [_sentence(sentences[doubt.cause], doubt, [*found]) for doubt, found in places.items()]


def worded_for_portrait(doubts: Iterable[Doubt]) -> list[str]:
    return worded(doubts, _IN_A_PORTRAIT)


def missed_tolerance(error: float) -> str:
    return f"located only to within {error:.0e}, which misses the tolerance"


def of_trajectories(reasons: Collection[Cause]) -> str:
    return "; ".join(_OF_TRAJECTORIES[reason] for reason in Cause if reason in reasons)


def _sentence(form: str, doubt: Doubt, places: list[str]) -> str:
    first, *others = places
    # The names of points are spoken as letters.
    article = "an" if doubt.detail[:1] in set("AEFHILMNORSX") else "a"
    sentence = form.format(
        a=article, subject=doubt.subject, meaning=meaning(doubt.subject), place=first, detail=doubt.detail
    )
    if doubt.reasons:
        sentence += f": {of_trajectories(doubt.reasons)}"
    if len(others) > _MOST_PLACES:
        others[_MOST_PLACES - 1 :] = [f"and {len(others) - _MOST_PLACES + 1} more places"]
    return f"{sentence} (likewise {'; '.join(others)})" if others else sentence
