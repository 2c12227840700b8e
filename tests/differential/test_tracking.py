"""Rows are matched as a plain search would match them, and the compiled loops equal their twins."""

from dataclasses import replace

import numpy as np
import pytest

from rtaraim.differential.tracking import ARC, Tracker, places_in, same_band_rows
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.values.observations import Observations
from tests.twins import assert_same, both_ways


def spoiled_epochs():
    chance = np.random.default_rng(0)
    for epoch in SimulatedReceiver().items(40):
        if isinstance(epoch, Observations):
            count = len(epoch.signal)

            def some(values, other, count=count):
                return np.where(chance.random(count) < 0.1, other, values)

            yield replace(
                epoch,
                gps_time_s=epoch.gps_time_s + chance.choice([0, 0, 0, -3, 100]),
                satellite=some(epoch.satellite, epoch.satellite[0]),  # so that signals come twice
                pseudorange_m=some(some(epoch.pseudorange_m, np.nan), np.inf),
                carrier_cycles=some(epoch.carrier_cycles, np.nan),
                cn0_dbhz=some(some(epoch.cn0_dbhz, np.nan), 12.0),
                lock_time_s=some(some(epoch.lock_time_s, np.nan), 0.2),
                slip=some(epoch.slip, True),
                half_cycle=some(some(epoch.half_cycle, 1), 2),
            )


def test_tracking_equals_its_twin():
    epochs = list(spoiled_epochs())
    compiled, twin = both_ways(lambda: list(map(Tracker(25.0).update, epochs)))
    assert_same(compiled, twin)
    unbroken = np.concatenate([one.table[:, ARC] != one.table[:, 0] for one in compiled])
    assert 0.05 < unbroken.mean() < 0.95


@pytest.mark.parametrize(("rovers", "bases"), [(0, 0), (0, 5), (5, 0), (1, 200), (150, 120)])
def test_rows_of_one_band(rovers, bases):
    chance = np.random.default_rng(rovers)
    rover, base = (chance.integers(320, 640, count) for count in (rovers, bases))
    last = [sorted({key: row for row, key in enumerate(keys)}.items()) for keys in (rover, base)]
    expected = [(r, b) for one, r in last[0] for other, b in last[1] if one // 32 == other // 32]
    for rows in both_ways(lambda: same_band_rows(rover, base)):
        assert list(zip(*rows, strict=True)) == expected


def test_places():
    earlier, now = np.array([[7, -1], [3, 9]]), np.array([[9, 8, -1], [7, 2, 10]])
    assert places_in(earlier, now).tolist() == [[3, -1, -1], [0, -1, -1]]
    assert (places_in(np.zeros(0, int), now) == -1).all()
