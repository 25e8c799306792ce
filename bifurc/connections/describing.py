"""A connecting orbit in the user's terms."""

from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.connections.fitting import mean_along
from bifurc.connections.problem import Connection
from bifurc.continuation.event import Event
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.measures import peaks
from bifurc.cycles.collocation.radau import STAGES
from bifurc.cycles.stability.births import birth_at_saddle, birth_at_saddle_node, leading
from bifurc.results.point import Orbit

_SAMPLES = 300
# A tail is drawn on to its equilibrium through these shares of its distance.
_CLOSING = np.array([0.5, 0.2, 0.05, 0.0])
# Two points are one if their signatures agree to this share of the scales.
_SAME = 1e-4
# From the points of an interval to the stages of the same interval run backwards.
_MIRROR = radau.basis(1 - radau.POINTS[1:])


@dataclass(eq=False, kw_only=True)
class ConnectionEvent(Event):
    """Curves start from `connection`."""

    connection: Connection
    orbit: Orbit


def _shift(connection: Connection) -> Array:
    """The whole turns that bring the origin near the model's own state."""
    layout = connection.layout
    return layout.system.angles.whole(layout.states(layout.equilibria(connection.z))[0] - layout.system.guess)


def in_full(connection: Connection, coordinates: Array) -> Array:
    layout = connection.layout
    states = layout.states(coordinates) - _shift(connection)
    return layout.system.full_state(states, layout.system.values_at(connection.z))


def extremes(connection: Connection) -> Array:
    """The least value of each of the model's states, and in a second row the greatest."""
    layout, z = connection.layout, connection.z
    points, rests = np.split(in_full(connection, np.vstack([layout.points(z), layout.equilibria(z)])), [-2])
    # The kernel takes a closed orbit, so this one goes there and back; each interval's polynomial is its own mirror's.
    back = in_full(connection, _MIRROR @ layout.points(z)[layout.intervals[::-1]])
    stages = np.concatenate([points[1:].reshape(back.shape), back])
    found = np.empty((2, points.shape[1]))
    peaks(stages, -1.0, found[0])
    peaks(stages, 1.0, found[1])
    low = np.minimum(found[0], rests.min(axis=0))
    deep = layout.system.kept[layout.ends.present][layout.logs]
    low[deep] = points[:, deep].min(axis=0)
    return np.clip([low, np.maximum(found[1], rests.max(axis=0))], layout.system.low, layout.system.high)


def duration(connection: Connection) -> float:
    durations = connection.layout.durations
    return float(durations.sum() + len(_CLOSING) * (durations[0] + durations[-1]))


def as_orbit(connection: Connection) -> Orbit:
    """From the origin to the target. The first and last few samples only close the gaps that the cuts leave."""
    layout, z = connection.layout, connection.z
    places = np.linspace(0, layout.count, max(_SAMPLES, 6 * layout.count))
    time = np.interp(places, np.arange(layout.count + 1), layout.times[::STAGES])
    rests, closing = (
        layout.equilibria(z),
        _CLOSING[:, None] * connection.offsets[:, None] * layout.scale[: layout.size],
    )
    samples = np.vstack([rests[0] + closing[0, ::-1], layout.at(z, time), rests[1] + closing[1]])
    steps = np.arange(1, len(_CLOSING) + 1)
    time = np.concatenate([-layout.durations[0] * steps[::-1], time, time[-1] + layout.durations[-1] * steps])
    names, (low, high) = list(layout.system.model.states), extremes(connection)
    deep = np.array(layout.system.state_names)[layout.ends.present][layout.logs].tolist()
    return Orbit(
        duration(connection),
        time - time[0],
        dict(zip(names, np.clip(in_full(connection, samples), layout.system.low, layout.system.high).T)),
        dict(zip(deep, samples[:, layout.logs].T)),
        dict(zip(names, low.tolist())),
        dict(zip(names, high.tolist())),
        float(4 * connection.errors.max()),
    )


def signature(connection: Connection) -> tuple[Array, Array]:
    """Both equilibria, and for each state its mean where it moves fastest. No cut of the tails changes these, and no
    choice of logarithms."""
    layout, z, present = connection.layout, connection.z, connection.layout.ends.present
    path = layout.states(layout.points(z))[:, present]
    middle, scale = np.zeros(layout.system.size), np.ones(layout.system.size)
    middle[present] = mean_along(
        connection, path, (connection.velocities * np.where(layout.logs, path, 1.0)) ** 2
    )
    scale[present] = np.where(layout.logs, np.ptp(path, axis=0), layout.scale[: layout.size])
    states = np.vstack([layout.states(layout.equilibria(z)), middle])
    return np.append(states - _shift(connection), z[-layout.free :]), np.append(
        [scale] * 3, layout.scale[layout.size :]
    )


def saddle_value(connection: Connection) -> float:
    ends = connection.layout.ends
    return np.nan if ends.is_central else sum(leading(connection.spectra[0].values, ends.leaving)).real


def as_event(connection: Connection, error: float, kind: str = "") -> ConnectionEvent:
    """By default a HOM or a HET."""
    layout, ends, system = connection.layout, connection.layout.ends, connection.layout.system
    origin, target = layout.states(layout.equilibria(connection.z))
    values, (place, scale) = system.values_at(connection.z), signature(connection)
    widths = [high - low for low, high in system.ranges.values()]
    event = ConnectionEvent(
        kind or ("HET" if ends.offset is None else "HOM"),
        origin,
        values,
        scale[: system.size],
        error,
        np.append(place[: -layout.free], values[list(system.ranges)]),
        _SAME * np.append(10 * scale[: -layout.free], np.array(widths) / 10),
        eigenvalues=connection.eigenvalues,
        connection=connection,
        orbit=as_orbit(connection),
    )
    if ends.offset is not None:
        turns = (target - origin) / np.where(system.turns > 0, system.turns, np.inf)
        event.coefficients |= {
            f"winding_{name}": n for name, n in zip(system.state_names, np.round(turns)) if n
        }
        event.coefficients["saddle_value"] = saddle_value(connection)
    if event.kind == "HOM":
        event.type = "saddle-node" if ends.is_central else "saddle"
        event.note = (birth_at_saddle_node if ends.is_central else birth_at_saddle)(connection.eigenvalues)
    elif event.kind == "HET":
        arrival = ", ".join(f"{name} = {column[-1] + 0.0:.6g}" for name, column in event.orbit.states.items())
        event.note = f"it leads to the saddle at {arrival}"
    return event
