"""The words for the ends of curves, and for doubts: one note for each cause, with the places at which it arose."""

from collections.abc import Iterable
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
    Stop.AT_HALF_PERIOD: "ended at a period doubling of a cycle with half its period",
    Stop.MET_HALF_PERIOD_CURVE: "met a curve of cycles with half the period",
    Stop.MET_BRANCH_POINTS: "met a curve of branch points",
    Stop.MET_BOUNDARY_CYCLE: "met a cycle without {subject}",
    Stop.NO_LONGER_CROSSING: "the branches no longer cross",
    Stop.SHRANK: "shrank to an equilibrium",
    Stop.SHRANK_TO_NO_HOPF: "shrank to an equilibrium that is no simple Hopf point",
    Stop.HOMOCLINIC: "ended on a homoclinic orbit to a {subject}",
    Stop.HETEROCLINIC: "ended on a heteroclinic loop",
    Stop.LONG_PERIOD: "the period grows without bound",
    Stop.GAVE_UP: "unresolved: {subject}",
    Stop.ENDLESS_POINTS: "unresolved: special points follow without end as {subject} grows",
    Stop.BEYOND_STABLE: "unresolved: not followed beyond its stable part",
    Stop.OUT_OF_TIME: "unresolved: the time limit was reached",
    Stop.INTERRUPTED: "interrupted",
}
_SENTENCES = {
    Cause.GAVE_UP: "the {subject} was not followed beyond {place}: {detail}",
    Cause.NO_SOLUTION: "no solution at the asked value near {place}",
    Cause.HIDDEN_ZERO: "the {subject} may have a special point shortly before {place}: "
    "a test function changed sign while it was too small or too inaccurate to follow",
    Cause.VAGUE_TEST: "the {subject} may have a {detail} near {place} and beyond: "
    "its test function is too inaccurate there",
    Cause.BLIND_STRETCH: "the {subject} may have special points between {place}: "
    "its multipliers cannot be trusted there",
    Cause.UNCONFIRMED: "the {subject} may have special points near {place}: a test function changes sign, "
    "but {detail}",
    Cause.UNEXPLAINED_CHANGE: "stability changes on the {subject} shortly before {place}, "
    "in a way that the special points found do not account for",
    Cause.ABRUPT_CHANGE: "stability changes abruptly on the {subject} at {place}: {detail}",
    Cause.PARTIAL_SPECTRUM: "stability on a {subject} may be wrong, and Hopf points missing: this large model "
    "has too many eigenvalues near the imaginary axis for all to be computed",
    Cause.SEPARATE_ZEROS: "two zero eigenvalues with separate eigenvectors meet at {place}, as where two curves "
    "of folds or branch points cross; this is no Bogdanov-Takens point and is not analysed",
    Cause.CROSSING_NOT_SOUGHT: "branches that leave the {subject} branch point at {place} were not sought",
    Cause.CROSSING_PROBED: "the branch point at {place} is {subject}: its branches were found by "
    "a search around it, and there may be more",
    Cause.NOT_ISOLATED: "the equilibria at {place} are not isolated; they were not explored",
    Cause.NO_BRANCH_FROM: "no branch could be started from the {meaning} at {place}",
    Cause.NO_CURVE_FROM: "no {detail} could be started from the {subject} at {place}",
    Cause.ENDLESS_POINTS: "the {subject} was not followed beyond {place}: its special points seem to follow without "
    "end as {detail} grows. Give {detail} limits under [domain] to see all that lie within them",
}


def worded_end(ending: Ending) -> str:
    name = meaning(ending.subject)
    point = name if name.endswith(("point", "cycles", "doubling", "resonance")) else f"{name} point"
    return _ENDS[ending.stop].format(subject=ending.subject, point=point)


def worded(doubts: Iterable[Doubt | str]) -> list[str]:
    """In the order in which each cause first arose. Text passes as it is."""
    places: dict[Doubt | str, dict[str, None]] = {}
    for doubt in doubts:
        if isinstance(doubt, str):
            places[doubt] = {}
        else:
            places.setdefault(replace(doubt, place=""), {})[doubt.place] = None
    return [key if isinstance(key, str) else _sentence(key, [*found]) for key, found in places.items()]


def missed_tolerance(error: float) -> str:
    return f"located only to within {error:.0e}, which misses the tolerance"


def _sentence(doubt: Doubt, places: list[str]) -> str:
    first, *others = places
    sentence = _SENTENCES[doubt.cause].format(
        subject=doubt.subject, meaning=meaning(doubt.subject), place=first, detail=doubt.detail
    )
    if len(others) > _MOST_PLACES:
        others[_MOST_PLACES - 1 :] = [f"and {len(others) - _MOST_PLACES + 1} more places"]
    return f"{sentence} (likewise {'; '.join(others)})" if others else sentence
