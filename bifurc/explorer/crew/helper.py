"""A process that works on one system, one parcel at a time. It ends with its input."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from bifurc.explorer.crew.post import Post
from bifurc.explorer.survey import Survey
from bifurc.model.algebra.expression import walk
from bifurc.model.system import System
from bifurc.processes import start_python


class Helper:
    """`answer` is that to the last parcel; it is empty if the work failed. At first it only says that all is ready."""

    def __init__(self, process: "subprocess.Popen[bytes]", system: System, time_limit: float) -> None:
        self._process, self._courier, self.is_lost = process, ThreadPoolExecutor(1), False
        vary = {system.parameter_names[index]: span for index, span in system.ranges.items()}
        self.send(pickle.dumps((system.model, vary, time_limit, _fingerprint(system))))

    @classmethod
    def started(cls, system: System, time_limit: float) -> "Helper | None":
        process = start_python(__name__, "serve()")
        return None if process is None else cls(process, system, time_limit)

    def send(self, parcel: bytes) -> None:
        self.answer: Future[bytes] = self._courier.submit(self._exchange, parcel)

    def stop(self) -> None:
        self._process.kill()
        self._courier.shutdown()
        # Its pipes are closed on leaving, with whatever it has not read.
        with suppress(OSError), self._process:
            pass

    def _exchange(self, parcel: bytes) -> bytes:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(parcel, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except Exception:
            self.is_lost = True
            return b""


def _fingerprint(system: System) -> tuple[object, ...]:
    """A model travels as its text. One that came out otherwise in the other process must not be worked on there."""
    field = system.field
    places = {
        node: place for place, node in enumerate(walk([*field.states, *field.parameters, *field.rates]))
    }
    graph = [(node.op, node.value, *map(places.get, node.args)) for node in places]
    return graph, [*map(places.get, field.rates)], system.values.tobytes(), system.guess.tobytes()


def serve() -> None:
    """What the other process does. Whatever a library prints must not get among the answers."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    np.seterr(all="ignore")
    model, vary, time_limit, fingerprint = pickle.loads(pickle.load(sys.stdin.buffer))
    system = System(model, vary)
    post, answer, is_same = Post(system), b"", _fingerprint(system) == fingerprint
    while is_same:
        pickle.dump(answer, answers)
        answers.flush()
        parcel, answer, survey = pickle.load(sys.stdin.buffer), b"", Survey(time_limit).scout()
        with suppress(Exception), survey.deadline.in_force():
            answer = post.packed(post.unpacked(parcel)(survey))
