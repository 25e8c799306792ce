"""From the closed books of a slice to its regimes, and to notes on what is left open."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from bifurc.doubts import Cause, Doubt
from bifurc.equilibria.equations import EPSILON
from bifurc.explorer.search.books import RESOLUTION, Books
from bifurc.explorer.search.known import behaviour_on, fixed_on, laps_on
from bifurc.explorer.search.sampling import Sample, Sighting
from bifurc.explorer.survey import Track
from bifurc.results.regime import Attractor, Regime, in_words, listing_order

# Ends of stable pieces that are nearer than this share of the range are one place: those of cycles are no surer.
_SAME_PLACE = 1e-6
_MOST_SPANS = 3
# These matter only where nothing else is known to attract.
_HARMLESS = (Cause.TRANSIENT, Cause.SPIKE, Cause.STUCK, Cause.NEUTRAL, Cause.OUTSIDE)
# The slow approach beside a bifurcation covers fewer resolutions than this.
_LASTING = 20


@dataclass
class _Stretch:
    """`found` has an entry for each attractor; those of the stable pieces have their tracks."""

    low: float
    high: float
    found: list[Sighting]

    @property
    def content(self) -> Counter[Attractor]:
        return Counter(map(_named, self.found))


def _named(sighting: Sighting) -> Attractor:
    return Attractor(sighting.kind, sighting.absent, period=sighting.period, fixed=sighting.fixed)


def regimes(books: Books, labels: Mapping[Track, str]) -> tuple[Regime, ...]:
    name = books.system.parameter_names[books.system.free[0]]
    found = []
    for number, parts in enumerate(_runs(books), start=1):
        low, high = parts[0].low, parts[-1].high
        attractors = _attractors(parts, labels)
        widest = max(parts, key=lambda part: part.high - part.low)
        sample = _sample_in(books, widest if any(s.track is None for s in widest.found) else None, low, high)
        share = (high - low) / (books.high - books.low)
        words = _in_words(books, attractors)
        found.append(Regime(f"regime{number}", words, {name: (low, high)}, share, {name: sample}, attractors))
    return tuple(found)


def words_at(books: Books, value: float) -> str:
    """What attracts at one value."""
    run = next(run for run in _runs(books) if value <= run[-1].high)
    return f"the regime there is: {_in_words(books, _attractors(run, {}))}"


def _in_words(books: Books, attractors: tuple[Attractor, ...]) -> str:
    system = books.system
    return in_words(attractors, system.population_names(np.ones(system.size, bool)), system.model)


def _sample_in(books: Books, sighted: _Stretch | None, low: float, high: float) -> float:
    """The middle; or, for what is only known from trajectories, the nearest place at which it was seen."""
    seen = [
        sample.value
        for sample in (books.samples if sighted else ())
        if low < sample.value < high
        and sighted
        and all(s.track or s in sample.sightings for s in sighted.found)
    ]
    return min(seen, key=lambda value: abs(value - (low + high) / 2), default=(low + high) / 2)


def _attractors(parts: list[_Stretch], labels: Mapping[Track, str]) -> tuple[Attractor, ...]:
    ordered = [sorted(part.found, key=lambda s: listing_order(_named(s))) for part in parts]
    return tuple(
        replace(
            _named(same[0]), branches=tuple(dict.fromkeys(labels[s.track] for s in same if s.track in labels))
        )
        for same in zip(*ordered)
    )


def _runs(books: Books) -> list[list[_Stretch]]:
    """The stretches, with neighbours that have the same attractors together."""
    return [list(run) for _, run in groupby(_without_slivers(books), key=lambda stretch: stretch.content)]


def _without_slivers(books: Books) -> list[_Stretch]:
    """A narrow gap between two stable pieces, in which nothing was seen, goes to the stretch after it."""
    kept: list[_Stretch] = []
    for stretch in _stretches(books):
        if stretch.found or stretch.high - stretch.low > RESOLUTION * (books.high - books.low):
            stretch.low = kept[-1].high if kept else books.low
            kept.append(stretch)
    if not kept:
        return [_Stretch(books.low, books.high, [])]
    kept[-1].high = books.high
    return kept


def _stretches(books: Books) -> Iterator[_Stretch]:
    pieces, near = books.pieces, _SAME_PLACE * (books.high - books.low)
    ends = sorted(end for piece in pieces for end in (piece.low, piece.high))
    rounding = EPSILON * min(-books.low, books.high)
    inner = [
        end if abs(end) > rounding else 0.0 for end in ends if books.low + near < end < books.high - near
    ]
    cuts = [books.low, *(b for a, b in pairwise([-np.inf, *inner]) if b - a > near), books.high]
    samples = _telling_samples(books)
    held = {track: _held(books, track) for track in {piece.track for piece in pieces}}
    for low, high in pairwise(cuts):
        tracks = [piece.track for piece in pieces if piece.low <= (low + high) / 2 <= piece.high]
        stable = [held[track] for track in tracks]
        inside = [sample for sample in samples if low < sample.value < high]
        # Beside the end of a stable piece, the slow approach to it looks like whatever takes over.
        inside = [s for s in inside if not stable or _is_clear_of(books, s, inner)] or inside
        if not inside:
            yield _Stretch(low, high, stable + _between(samples, low, high, bool(stable)))
        edges = [low, *((a.value + b.value) / 2 for a, b in pairwise(inside)), high]
        for sample, (start, end) in zip(inside, pairwise(edges)):
            yield _Stretch(start, end, stable + _unexplained(sample, stable))


def _held(books: Books, track: Track) -> Sighting:
    absent = books.system.population_names(track.curve.absent)
    return Sighting(behaviour_on(track), absent, track, laps_on(track), fixed_on(track))


def _telling_samples(books: Books) -> list[Sample]:
    """Where all is slow, a lap of the way to something stable may close by chance. That it was seen once, and could
    not be solved for, is worth a note but no regime."""
    samples, found = books.samples, []
    for index, sample in enumerate(samples):
        is_lone = all(own is sample or own.is_undecided for own in samples[max(index - 1, 0) : index + 2])
        is_chance = (
            is_lone
            and Cause.UNSOLVED_CYCLE in sample.doubts
            and all(sighting.kind == "cycle" for sighting in sample.sightings)
            and any(piece.low <= sample.value <= piece.high for piece in books.pieces)
        )
        found += [] if sample.is_undecided or is_chance else [sample]
    return found


def _is_clear_of(books: Books, sample: Sample, ends: list[float]) -> bool:
    gap = min((abs(sample.value - end) for end in ends), default=np.inf)
    return not sample.is_irregular or gap > RESOLUTION * (books.high - books.low)


def _unexplained(sample: Sample, stable: list[Sighting]) -> list[Sighting]:
    """What was sighted, but for a cycle that could be followed after all from a later value."""
    if Cause.UNSOLVED_CYCLE not in sample.doubts:
        return list(sample.sightings)
    followed = {(sighting.kind, sighting.absent) for sighting in stable}
    return [sighting for sighting in sample.sightings if (sighting.kind, sighting.absent) not in followed]


def _between(samples: list[Sample], low: float, high: float, has_stable: bool) -> list[Sighting]:
    """A stretch without a sample of its own has what was seen on both sides, unless something stable replaces it."""
    sides = [s for s in samples if s.value <= low][-1:] + [s for s in samples if s.value >= high][:1]
    common = [seen for side in sides[:1] for seen in side.sightings if seen in sides[-1].sightings]
    return [seen for seen in common if not has_stable or seen.kind == "unbounded"]


def notes(books: Books, with_gaps: bool) -> list[Doubt]:
    """A note for each kind of doubt, and `with_gaps` one for the stretches in which nothing is known to attract."""
    system, samples = books.system, books.samples
    name, found = system.parameter_names[system.free[0]], []
    held = [
        f"{system.parameter_names[i]} = {system.values[i]:g}" for i in system.ranges if i not in system.free
    ]
    gaps = [(run[0].low, run[-1].high) for run in _runs(books) if not run[0].found]
    in_gaps = [sample for sample in samples if any(low <= sample.value <= high for low, high in gaps)]
    if gaps and with_gaps:
        reasons = [doubt for doubt in Cause if any(doubt in sample.doubts for sample in in_gaps)]
        reasons += [Cause.NO_TRAJECTORIES] * system.is_sparse
        found.append(Doubt(Cause.NOTHING_ATTRACTS, place=_spans(name, gaps, held), reasons=tuple(reasons)))
    for doubt in (doubt for doubt in Cause if any(doubt in sample.doubts for sample in samples)):
        runs = groupby(samples, key=lambda sample: _is_open(books, doubt, sample) and sample not in in_gaps)
        places = [[sample.value for sample in run] for is_open, run in runs if is_open]
        # At a single value, that is the slow approach beside a bifurcation.
        spans = [
            (run[0], run[-1]) for run in places if doubt is not Cause.UNDECIDED or _is_lasting(books, run)
        ]
        if spans:
            found.append(Doubt(doubt, place=_spans(name, spans, held)))
    return found


def _is_open(books: Books, doubt: Cause, sample: Sample) -> bool:
    if doubt is Cause.UNSOLVED_CYCLE and doubt in sample.doubts:
        pieces = (piece for piece in books.pieces if piece.low <= sample.value <= piece.high)
        stable = [_held(books, piece.track) for piece in pieces]
        return any(sighting.kind == "cycle" for sighting in _unexplained(sample, stable))
    return doubt in sample.doubts and doubt not in _HARMLESS


def _is_lasting(books: Books, values: list[float]) -> bool:
    return values[-1] - values[0] > _LASTING * RESOLUTION * (books.high - books.low)


def _spans(name: str, spans: list[tuple[float, float]], held: list[str]) -> str:
    texts = [" to ".join(dict.fromkeys(f"{end:.6g}" for end in span)) for span in spans[:_MOST_SPANS]]
    more = f" and {len(spans) - _MOST_SPANS} more places" * (len(spans) > _MOST_SPANS)
    return f"{name} = {', '.join(texts)}{more}" + "".join(f" at {text}" for text in held)
