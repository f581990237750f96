"""Drives the lattice from A = 0 to its plateau, as a chain of legs that each end in a checkpoint."""

import time
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from distributed import Client

from ensemble.execution.work import Task
from ensemble.physics.validation.plan import Plan
from ensemble.store import Results, Rows, Schema
from ensemble.store.rows import packed_lattice, unpacked_lattice
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Hyperdiffusion
from model.lattices.field import lattice_energy

SAMPLES_PER_LEG = 40
CLOSE_UP_SAMPLES = 500
PLATEAU_SHARE = 0.999
"""The plateau begins at the first sample whose ΣA² is this share of the critical mean, which another run measures."""

_SAMPLES = {"step": "int64"} | dict.fromkeys(("time", "lattice_energy", "mean_released", "peak"), "float64")
TABLES: dict[str, Schema] = {
    "growth": _SAMPLES,
    "close_up": _SAMPLES,
    "legs": {"leg": "int64", "time": "float64", "lattice": "bytes", "position": "int64", "seconds": "float64"},
}


class Standing(NamedTuple):
    """Where the cold start stands."""

    step: int
    state: Floats
    driver: Driver


def units(plan: Plan) -> list[str]:
    return [f"leg-{leg}" for leg in range(plan.cold_legs)]


def tasks(plan: Plan, saved: Results, client: Client) -> Iterator[Task]:
    """Yield a task for each leg from the first that is not saved. A leg waits on the cluster for the one before."""
    legs, size = saved.table("legs").set_index("leg"), plan.model.size
    first = min(set(range(plan.cold_legs + 1)) - set(legs.index))
    place = Standing(0, np.zeros((size, size)), Driver.named(plan.seed, "cold start"))
    if first:
        last = legs.loc[first - 1].to_dict()
        state = unpacked_lattice(last["lattice"], size)
        place = Standing(
            first * SAMPLES_PER_LEG * _stride(plan), state, Driver(place.driver.key, int(last["position"]))
        )
    before: object = place, None
    for leg, unit in list(enumerate(units(plan)))[first:]:
        # Below every task in priority, so that even a lone worker hands over a leg's rows before it runs on.
        before = client.submit(run_leg, plan, leg, before, priority=-(10**6), pure=False)
        yield Task("save-leg", unit, itemgetter(1), (before,))


def run_leg(plan: Plan, leg: int, before: tuple[Standing, object]) -> tuple[Standing, dict[str, Rows]]:
    """Go on from what the leg before returned, and return the new place and the leg's rows of `TABLES`."""
    began = time.thread_time()
    place, growth = _sample(plan.model, before[0], SAMPLES_PER_LEG, _stride(plan))
    tables = {"growth": growth}
    if leg == plan.cold_legs - 1:
        tables["close_up"] = _sample(plan.model, place, CLOSE_UP_SAMPLES, max(1, _stride(plan) // 250))[1]
    tables["legs"] = {
        "leg": leg,
        "time": growth["time"][-1],
        "lattice": packed_lattice(place.state),
        "position": place.driver.position,
        "seconds": time.thread_time() - began,
    }
    return place, tables


def plateau_onset(times: Floats, energies: Floats, critical_energy: float) -> float:
    """Return when the plateau begins; NaN if it is never reached."""
    reached = times[energies >= PLATEAU_SHARE * critical_energy]
    return float(reached[0]) if len(reached) else np.nan


def _stride(plan: Plan) -> int:
    steps = plan.cold_end * plan.model.diffusion_time / plan.model.time_step
    return max(1, round(steps / (plan.cold_legs * SAMPLES_PER_LEG)))


def _sample(lattice: Hyperdiffusion, place: Standing, samples: int, stride: int) -> tuple[Standing, Rows]:
    """After each stride, note ΣA², and the mean and the most that a step of it released."""
    rows = []
    for _ in range(samples):
        run = lattice.advance(place.state, place.driver, stride)
        place = Standing(place.step + stride, run.final, run.driver)
        now = place.step * lattice.time_step / lattice.diffusion_time
        released = run.energies.sum() / stride, run.energies.max(initial=0.0)
        rows.append((place.step, now, lattice_energy(run.final), *released))
    return place, dict(zip(_SAMPLES, zip(*rows, strict=True), strict=True))
