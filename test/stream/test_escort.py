"""The guard between targets and a controller, on a clock of the test's own."""

import numpy as np
import pytest
from guarded import guarded_panda
from oracle import START

import capability_monitor as cm
from capability_monitor.stream.escort import Escort
from capability_monitor.stream.intake import Sample

pytest.importorskip("numba")


@pytest.mark.parametrize("period", [0.002, 0.008, 0.02])
def test_it_moves_off_at_whichever_phase_the_ticks_come(period):
    robot, rest = guarded_panda(), np.zeros(7)
    for phase in np.arange(0, 1, 0.1):
        escort = Escort(cm.Guard(robot, period), robot.joint_names, np.ones(7), period, 0.02, np.full(7, 0.05))
        for time, target in ((1.0, None), (1.5 + phase * period, {"target_position": START + 1})):
            sample = Sample(time, 0.0, START, rest, rest, cm.Status.OK)
            message = escort.tick(lambda time=time: round(1e9 * time), sample, target)
        assert message.states[-1, 0, 0] > 0
        assert not message.states[-1, 1:].any()
