"""How the data of a problem vary in time: where they jump or bend, and how fast they change."""

from collections.abc import Sequence

import numpy as np

from zener.discrete.arrays import Array
from zener.discrete.loading.batch import Batch
from zener.discrete.loading.cubics import Cubics
from zener.discrete.loading.histories import Histories
from zener.discrete.loading.loads import Load
from zener.discrete.loading.switches import SAME_TIME, Switches

_ASSEMBLY = 15  # about how many more formulas take as long as the assembly of a load


class Timeline:
    """A break is a time at which the data jump or bend, or a pulse or a front has its centre.

    The data are `separable` if each load is a sum of terms T(t) F(x). The T are then the `signals`.
    """

    def __init__(self, loads: Sequence[Load], histories: Sequence[Histories]) -> None:
        self._loads, self._histories = loads, histories
        owners = [([i.integrand() for i in load.form.integrals()], load.time) for load in loads]
        self._switches = Switches(owners)
        found = [(load, load.separated) for load in loads]
        self._amplitudes = Batch([(a, load.time) for load, s in found if s for a in s.amplitudes])
        self._assembled = [load for load, separated in found if not separated]
        self.separable = not self._assembled

    @property
    def cost(self) -> int:
        """About how many formulas take as long to evaluate as `signals` does for one time."""
        loads = len(self._loads) + len(self._amplitudes) + _ASSEMBLY * len(self._assembled)
        return loads + sum(map(len, self._histories))

    @property
    def assignable(self) -> bool:
        """Whether a caller could change the data between steps."""
        sources_may_change = any(each.may_change for each in self._histories)
        return sources_may_change or any(load.inputs() for load in self._loads)

    @property
    def varies(self) -> bool:
        """Whether they depend on the time. A function of a float time is tried at many."""
        if len(self._amplitudes) or not self.separable:
            return True
        return bool(np.ptp(self.signals(np.r_[0, np.geomspace(1e-9, 1e9, 40)]), axis=0).any())

    def breaks(self, start: float, end: float, *, noise: bool = True) -> Array:
        """The breaks strictly between two times, in order. `noise` includes tables' noisy rows."""
        parts: list[Switches | Histories] = [self._switches, *self._histories]
        times = np.unique(np.concatenate([p.breaks(start, end, noise=noise)[1] for p in parts]))
        times = times[(times > start * (1 + SAME_TIME)) & (times < end - SAME_TIME * end)]
        return times[np.diff(times, prepend=-np.inf) > SAME_TIME * times]

    def signals(self, times: Array) -> Array:
        """Numbers that vary as the data do, with a row for each time. Collective."""
        rows = [[x for load in self._assembled for x in load.signals(t)] for t in times.tolist()]
        columns = [self._amplitudes.table(times), np.array(rows) if rows else np.empty((0, 0))]
        columns += [np.hstack([*each.table(times).swapaxes(0, 1)]) for each in self._histories]
        return np.nan_to_num(np.hstack(columns), posinf=0, neginf=0)

    def thin(self, cubic: Cubics) -> None:
        """If the loads separate, keep only the few samples of this cubic that they need."""
        if self.separable:
            cubic.thin(self._amplitudes.table(cubic.times))
