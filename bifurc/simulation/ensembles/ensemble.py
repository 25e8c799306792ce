"""Many runs of one process, moved on in short rounds.

After each round the live runs are dealt out afresh, so that all workers and lanes stay busy, and an
interruption or a lost worker costs one round at most.
"""

import hashlib
import io
import math
import os
import time
import zipfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.files import write_atomically
from bifurc.model.algebra.expression import walk
from bifurc.model.symbolic import Symbolic
from bifurc.simulation.ensembles.workers import chosen_executor, local_workers, run_all
from bifurc.simulation.lanes.loop import Program, status_of, variables_of
from bifurc.simulation.lanes.recurrence import Status
from bifurc.simulation.noise.process import Process, choose_seed

# Seconds of work in a task. A task for another machine costs more to send.
_LOCAL_ROUND, _REMOTE_ROUND = 0.25, 1.0
_REMOTE_RUNS, _MOST_REMOTE_TASKS = 32, 512
# The work between two saves takes at least this many times as long as a save.
_SAVE_RATIO = 20
_VERSION = 2


class Ensemble:
    """`pool` holds the runs. `lost` gives the cause for each run whose task failed.

    `doubts` are about the checkpoint.
    """

    def __init__(
        self, process: Process, runs: int, seed: int | None, checkpoint: str | os.PathLike[str] | None
    ) -> None:
        self.process, self.program = process, process.program()
        self.seed = choose_seed(seed)
        self.pool = process.pool(self.seed, runs)
        self.lost: dict[int, str] = {}
        self._path = None if checkpoint is None else Path(checkpoint)
        self._next_save = 0.0
        self.doubts: dict[str, str] = {}
        settings = (
            self.program.source,
            self.program.constants.tolist(),
            variables_of(self.pool)[0].tolist(),
            runs,
        )
        self._key = hashlib.sha256(repr(settings).encode()).hexdigest()
        if self._path is not None and self._path.exists():
            self._resume(self._path, seed)
        self._save()

    def run(self, workers: int | None, executor: Any, progress: Callable[[str], None] | None) -> None:
        count = local_workers(workers, executor)
        with chosen_executor(executor, partial(ThreadPoolExecutor, count)) as chosen:
            try:
                while len(live := self._live()):
                    if executor is None:
                        self._round(chosen, live, count, _LOCAL_ROUND)
                    else:
                        tasks = min(math.ceil(len(live) / _REMOTE_RUNS), _MOST_REMOTE_TASKS)
                        self._round(chosen, live, tasks, _REMOTE_ROUND)
                    if time.monotonic() >= self._next_save:
                        self._try_to_save()
                    if progress:
                        progress(self._state_of_work())
            finally:
                self._try_to_save()

    def failures(self) -> list[tuple[int, str]]:
        """How many runs failed in each way."""
        lost = [
            (count, f"their worker failed: {cause}") for cause, count in Counter(self.lost.values()).items()
        ]
        return self.process.failures(self.pool) + lost

    def _live(self) -> Array:
        is_live = status_of(self.pool) == Status.RUNNING
        is_live[list(self.lost)] = False
        return np.flatnonzero(is_live)

    def _round(self, executor: Executor, live: Array, tasks: int, seconds: float) -> None:
        width = self.program.width
        share = width * math.ceil(len(live) / (width * tasks))
        parts = [live[first : first + share] for first in range(0, len(live), share)]

        def receive(key: int, rows: Array, failure: str | None) -> None:
            if failure is None:
                self.pool[parts[key]] = rows
            else:
                self.lost |= dict.fromkeys(parts[key].tolist(), failure)

        arguments = {key: (self.program, self.pool[part], seconds) for key, part in enumerate(parts)}
        run_all(executor, Program.advance, arguments, receive)

    def _state_of_work(self) -> str:
        times = self.process.rows(self.pool[self._live()])[:, -1]
        text = f"{len(self.pool) - len(times)} of {len(self.pool)} runs are over"
        if len(times):
            text += f"; the rest are near t = {times.mean():.4g} of {self.process.system.until:g}"
        return text

    def _try_to_save(self) -> None:
        """A disk that fills up during the work must not cost the runs."""
        try:
            self._save()
            self.doubts.pop("saving", None)
        except InputError as error:
            self.doubts["saving"] = f"the checkpoint is not up to date: {error}"

    def _save(self) -> None:
        if self._path is not None:
            began, content = time.monotonic(), io.BytesIO()
            np.savez(content, version=_VERSION, key=self._key, seed=str(self.seed), pool=self.pool)
            write_atomically(self._path, content.getvalue())
            self._next_save = began + _SAVE_RATIO * (time.monotonic() - began)

    def _resume(self, path: Path, asked_seed: int | None) -> None:
        advice = "remove it or choose another name"
        try:
            with open(path, "rb") as file:
                saved = np.load(file, allow_pickle=False)
                key, seed, pool = str(saved["key"]), int(saved["seed"]), saved["pool"]
                is_first_version = "version" not in saved
        except (OSError, ValueError, LookupError, EOFError, TypeError, zipfile.BadZipFile):
            raise InputError(f"{path}: cannot be read as a checkpoint; {advice}") from None
        symbolic = self.process.system.model.symbolic
        # The key covers the machine code, which has changed since version 1 for some formulas.
        is_unchecked = key != self._key and is_first_version and _is_rewritten(symbolic)
        if is_unchecked:
            self.doubts["key"] = (
                f"{path} is from bifurc 0.1.0, and could not be checked to be for the same settings"
            )
        fits = (key == self._key or is_unchecked) and (pool.shape, pool.dtype) == (
            self.pool.shape,
            self.pool.dtype,
        )
        if not fits or asked_seed not in (None, seed):
            raise InputError(f"{path}: this checkpoint is for another model, seed or setting; {advice}")
        self.seed, self.pool = seed, pool


def _is_rewritten(symbolic: Symbolic) -> bool:
    return list(symbolic.field.rates) != symbolic.rates or any(
        node.op == "erfc" for node in walk(symbolic.rates)
    )
