"""The path of a map."""

import numpy as np

from bifurc.errors import AnalysisError, InputError
from bifurc.simulation.paths.recording import Recording
from bifurc.simulation.paths.resets import Resets
from bifurc.simulation.system import System

_MOST_STEPS, _REPORT_EVERY = 10**8, 10_000


def iterate(system: System, recording: Recording) -> None:
    """Events and conditions are looked at after each step."""
    times = [system.until, *(() if recording.times is None else recording.times.tolist())]
    if any(time % 1 for time in times) or system.until > _MOST_STEPS:
        raise InputError(
            f"a map takes whole steps: until and the times must be whole numbers up to {_MOST_STEPS:,}"
        )
    image, row = system.field.images.evaluate, np.append(system.start, 0.0)
    resets = Resets(system) if system.resets else None
    held = recording.holds(row) & (np.arange(len(recording.conditions)) != recording.stop_index)
    for step in range(int(system.until) + 1):
        if step:
            system.constants[-1] = step - 1
            row = np.append(image(row[:-1], system.constants), step)
            if not np.isfinite(row).all():
                name = system.names[int(np.isfinite(row).argmin())]
                raise AnalysisError(
                    f"the path cannot be followed to step {step}: {name} becomes infinite or undefined"
                )
        if step % _REPORT_EVERY == 0:
            recording.report(step)
        row = resets.after(row) if resets else row
        if recording.times is None or len(recording.due(step)):
            recording.samples.append(row[None])
        if recording.conditions:
            before, held = held, recording.holds(row)
            if recording.note_jump(row, held & ~before) is not None:
                recording.end_at(row)
                return
