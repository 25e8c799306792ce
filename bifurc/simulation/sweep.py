"""One analysis for each of many sets of values."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from bifurc.errors import BifurcError, InputError
from bifurc.model.model import Model
from bifurc.simulation.checks import table
from bifurc.simulation.ensembles.shelf import Shelf
from bifurc.simulation.ensembles.workers import (
    LocalProcesses,
    chosen_executor,
    describe,
    local_workers,
    run_all,
)

Outcome = tuple[Any, str | None]


@dataclass(frozen=True, eq=False)
class Member:
    """One set of values, and the `result` for it; or, if it has none, the `error` that says why."""

    values: dict[str, float]
    result: Any
    error: str | None


def sweep(
    analysis: Callable[[Model], Any],
    model: Model,
    values: Mapping[str, Iterable[float]] | Iterable[Mapping[str, float]],
    *,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> list[Member]:
    """Call `analysis(model.with_values(each))` for each set of values, and return the members in order.

    `values` is a list of sets, or a list for each name, which stands for all their combinations. Members run
    in `workers` processes (by default one for each core), or go to `executor`: any `concurrent.futures`
    executor, or a Dask client. Finished members are kept in the folder `checkpoint`, and are not computed
    again. After Ctrl-C, those that had not finished have the error "interrupted".
    """
    if not callable(analysis) or not isinstance(model, Model):
        raise InputError("sweep takes a function of a model, then a Model, then the values")
    sets = _value_sets(values)
    models = [model.with_values(each) for each in sets]
    count = local_workers(workers, executor)
    shelf = None if checkpoint is None else Shelf(checkpoint, analysis)
    outcomes: dict[int, Outcome] = {}
    for index, member in enumerate(models):
        with suppress(KeyError):
            if shelf:
                outcomes[index] = shelf.get(member), None

    def receive(index: int, outcome: Outcome, failure: str | None) -> None:
        result, error = outcomes[index] = (None, f"its worker failed: {failure}") if failure else outcome
        if shelf and error is None and not getattr(result, "interrupted", False):
            shelf.put(models[index], result)
        if progress:
            progress(f"{len(outcomes)} of {len(models)} members are done")

    tasks = {index: (analysis, member) for index, member in enumerate(models) if index not in outcomes}
    make_local = partial(LocalProcesses, max(1, min(count, len(tasks))))
    with suppress(KeyboardInterrupt), chosen_executor(executor, make_local) as chosen:
        run_all(chosen, _attempt, tasks, receive)
    return [Member(each, *outcomes.get(index, (None, "interrupted"))) for index, each in enumerate(sets)]


def _attempt(analysis: Callable[[Model], Any], model: Model) -> Outcome:
    try:
        return analysis(model), None
    except Exception as error:
        return None, str(error) if isinstance(error, BifurcError) else describe(error)


def _value_sets(values: Any) -> list[dict[str, float]]:
    if not isinstance(values, Mapping):
        return [dict(table(each, "each of the values")) for each in _listed(values, "values")]
    lists = [_listed(items, f"the values of {name}") for name, items in values.items()]
    return [dict(zip(values, combination)) for combination in itertools.product(*lists)]


def _listed(items: Any, place: str) -> list[Any]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError(f"{place} must be a list, not {items!r}")
    return items.tolist() if hasattr(items, "tolist") else list(items)
