"""Guessing which curves of cycles will be followed. A wrong guess costs time, and changes nothing."""

from collections.abc import Callable

from bifurc.explorer.crew.crew import Job
from bifurc.explorer.following.leads import Followed, Lead, Way
from bifurc.explorer.survey import Survey


class Foresight:
    """`upcoming` gives the ways that are next in turn, and still affordable after some further work."""

    def __init__(self, survey: Survey, upcoming: Callable[[float], list[Way]]) -> None:
        self._survey, self._upcoming = survey, upcoming
        # The leads whose tracks are under way or wait for their turn; and those that are not to be begun.
        self._open: list[Lead] = []
        self._passed_over: set[Lead] = set()

    def begin(self, lead: Lead) -> None:
        self._open += [] if lead in self._open else [lead]

    def finish(self, lead: Lead) -> None:
        """Its turn is over, whether it was followed or not."""
        self._open[:] = [own for own in self._open if own is not lead]
        self._passed_over.add(lead)

    def next_job(self) -> Job[Followed] | None:
        """A curve of the same sort as one under way may be that very curve, so others of its depth come first."""
        under_way = {lead.sort for lead in self._open if lead.job.result is None}
        work = sum(lead.job.result.work for lead in self._open if lead.job.result)
        for way in sorted(self._upcoming(work), key=lambda way: (way.event.doublings, way.sort in under_way)):
            for lead in (own for own in way.leads if not (own.job.is_begun or own in self._passed_over)):
                if lead.is_new_to(self._survey) and not any(other.covers(lead) for other in self._open):
                    self.begin(lead)
                    return lead.job
                self._passed_over.add(lead)
        return None
