"""The typed message and the service, where capability_monitor_msgs is built."""

import numpy as np
import pytest
from oracle import SETS, START

import capability_monitor as cm

messages = pytest.importorskip("capability_monitor_msgs.msg")
if not hasattr(messages, "Capabilities"):  # the source folder imports as an empty package
    pytest.skip("capability_monitor_msgs is not built", allow_module_level=True)


def test_the_status_bits_are_the_librarys():
    assert all(getattr(messages.Capabilities, name) == bit for name, bit in cm.Status.__members__.items() if bit)


def test_a_cycle_arrives_whole(rig):
    from rig import NAMES, PANDA

    rig.start("monitor", PANDA)
    heard = rig.listen(messages.Capabilities, "capability_monitor/capabilities")
    assert rig.until(lambda: heard)[-1].force.d.tolist() == [-1]
    rig.drive()
    cycle = rig.until(lambda: heard[-1].status < cm.Status.EMPTY and heard[-1])
    assert (cycle.joint_names, cycle.header.frame_id, cycle.valid_for.nanosec) == (NAMES, "panda_link0", 20_000_000)
    assert cm.Interval(cycle.position_lower, cycle.position_upper).overlaps(cm.Interval.around(START, 0.05))
    for name in SETS:
        part = getattr(cycle, name)
        assert 0 < part.ball_radius <= part.radius_ceiling
        assert cm.Polytope(np.reshape(part.h, (-1, part.dimension)), part.d).ball_radius == pytest.approx(
            part.ball_radius
        )


def test_the_service_evaluates_any_state(rig, panda):
    from rig import PANDA

    from capability_monitor_msgs.srv import EvaluateState

    rig.start("monitor", PANDA)
    request = EvaluateState.Request(position=(START + 0.3).tolist(), velocity=[0.2] * 7, horizon=0.04)
    answer = rig.call(EvaluateState, "capability_monitor/evaluate", request)
    errors = cm.Uncertainty(time=0.002, position=5e-4, velocity=0.02)
    expected = cm.Monitor(panda, 0.04, uncertainty=errors).evaluate(START + 0.3, np.full(7, 0.2))
    assert answer.success
    assert answer.capabilities.force.ball_radius == pytest.approx(expected.force.ball_radius)
    refusal = rig.call(EvaluateState, "capability_monitor/evaluate", EvaluateState.Request(position=[0.0]))
    assert not refusal.success
    assert "panda_joint7" in refusal.message
    assert refusal.capabilities.velocity.d.tolist() == [-1]
