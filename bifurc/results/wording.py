"""The words for doubts: one note for each cause, with the places at which it arose."""

from collections.abc import Iterable
from dataclasses import replace

from bifurc.doubts import Cause, Doubt

_MOST_PLACES = 4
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
    "but no special point was found there",
    Cause.ABRUPT_CHANGE: "stability changes abruptly on the {subject} at {place}: {detail}",
    Cause.PARTIAL_SPECTRUM: "stability on a {subject} may be wrong, and Hopf points missing: this large model "
    "has too many eigenvalues near the imaginary axis for all to be computed",
    Cause.SEPARATE_ZEROS: "two zero eigenvalues with separate eigenvectors meet at {place}, as where two curves "
    "of folds or branch points cross; this is no Bogdanov-Takens point and is not analysed",
    Cause.CROSSING_NOT_SOUGHT: "branches that leave the {subject} branch point at {place} were not sought",
    Cause.CROSSING_PROBED: "the branch point at {place} is {subject}: {detail} half-branches were found by "
    "a search around it, and there may be more",
    Cause.NOT_ISOLATED: "the equilibria at {place} are not isolated; they were not explored",
    Cause.NO_BRANCH_FROM: "no branch could be started from the {subject} at {place}",
    Cause.NO_CURVE_FROM: "no {detail} could be started from the {subject} at {place}",
    Cause.ENDLESS_POINTS: "the {subject} was not followed beyond {place}: it has special points without end "
    "as {detail} grows. Give {detail} limits under [domain] to see all that lie within them",
}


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
    sentence = _SENTENCES[doubt.cause].format(subject=doubt.subject, place=first, detail=doubt.detail)
    if len(others) > _MOST_PLACES:
        others[_MOST_PLACES - 1 :] = [f"and {len(others) - _MOST_PLACES + 1} more places"]
    return f"{sentence} (likewise {'; '.join(others)})" if others else sentence
