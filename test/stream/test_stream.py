"""Joint states as drivers really send them, without ROS in between."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from checks import chain
from oracle import START

import capability_monitor as cm
from capability_monitor.formats.assembly import watch_from
from capability_monitor.formats.settings import checked_settings
from capability_monitor.formats.wire import encode_data
from capability_monitor.stream.intake import Fault

Status = cm.Status
HOLDING = np.array([0.0, -4.0, -0.6, 22.0, 0.6, 2.3, 0.0])


def watch_of(robot, **settings):
    return watch_from(checked_settings({"backend": "compiled", **settings}), robot)


def feed(watch, time, position, velocity=(), effort=(), stamp=None):
    watch.intake.add(
        time if stamp is None else stamp,
        watch.robot.joint_names,
        list(position),
        list(velocity),
        list(effort),
        time,
        time,
    )
    return watch.step(time, time)


def swing(time):
    return START + 0.3 * np.sin(4 * time), np.full(7, 1.2 * np.cos(4 * time))


def test_missing_velocity_is_bounded_and_never_taken_for_zero(panda):
    watch = watch_of(panda)
    first = feed(watch, 1.0, swing(1.0)[0])
    assert first.result.box.velocity.contains(panda.limits.velocity)
    for time in np.arange(1.001, 2, 0.001):
        reading = feed(watch, time, swing(time - 0.002 * (int(time * 1000) % 2))[0], [math.nan] * 7)
        assert reading.status & Status.NO_VELOCITY
        assert reading.sample.velocity.contains(swing(time)[1])
    assert reading.sample.velocity.rad.max() < 1


def test_wrapped_angles_are_no_jump():
    watch = watch_of(cm.Robot(chain(["continuous"] * 3), acceleration_limit=5))
    for velocity in ([1.0] * 3, ()):
        for time in np.arange(3, 3.3, 0.002) + (not velocity) * 2 * np.pi:
            reading = feed(watch, time, [(time + np.pi) % (2 * np.pi) - np.pi] * 3, velocity)
            assert reading.result.box.velocity.contains(np.ones(3))
    assert watch.misses.misses == 0


def test_each_box_that_is_left_counts_once(panda):
    watch = watch_of(panda)
    for k in range(5000):
        feed(watch, 1 + k * 0.0045, START + 1e-6 * k + 0.1 * (k >= 4098) * np.eye(7)[2], np.zeros(7))
    assert (watch.misses.misses, watch.misses.last_joint) == (4, 2)
    assert watch.misses.excess[0, 2] == pytest.approx(0.1, abs=0.01)


def test_repeated_and_backward_stamps_do_not_renew_a_sample(panda):
    watch = watch_of(panda)
    feed(watch, 10.0, *swing(10))
    assert feed(watch, 10.1, *swing(10.1), stamp=10.0) is None
    assert feed(watch, 10.2, *swing(10.2), stamp=9.99) is None
    assert feed(watch, 10.26, *swing(10.26), stamp=10.0).status == Status.STALE_INPUT


def test_a_stamp_slightly_ahead_does_not_lengthen_the_validity(panda):
    assert feed(watch_of(panda), 10.0, *swing(10), stamp=10.05).sample.stamp == 10.0


def test_of_unstamped_messages_the_newest_counts_and_may_have_waited(panda):
    watch = watch_of(panda)
    feed(watch, 1.0, *swing(1.0), stamp=0)
    watch.intake.add(0, panda.joint_names, *map(list, swing(1.004)), [], 1.01, 1.01)
    sample = feed(watch, 1.01, *swing(1.008), stamp=0).sample
    assert np.array_equal(sample.position, swing(1.008)[0])
    assert (sample.stamp, sample.age, sample.status) == (1.01, pytest.approx(0.01), Status.NO_STAMP)


def test_a_joint_that_came_earlier_widens_the_box(panda):
    watch, names = watch_of(panda), panda.joint_names
    watch.intake.add(1.0, names[:1], [0.0], [1.0], [], 1.0, 1.0)
    assert isinstance(watch.step(1.0, 1.0), Fault)
    watch.intake.add(1.1, names[1:], START[1:], [0.0] * 6, [], 1.1, 1.1)
    assert watch.step(1.1, 1.1).result.box.position.upper[0] > 0.12 + 0.5 * 15 * 0.078**2


@pytest.mark.parametrize(
    ("period", "state", "flag"),
    [
        (0.033, swing, Status.SLOW_INPUT),
        (0.01, lambda _: (START, np.zeros(7)), Status.UNCHANGING),
        (0.01, lambda t: (swing(t)[0] * 3, swing(t)[1]), Status.OUTSIDE_LIMITS),
    ],
)
def test_doubtful_input_is_flagged(panda, period, state, flag):
    watch = watch_of(panda)
    readings = [feed(watch, 1 + k * period, *state(1 + k * period)) for k in range(40)]
    assert readings[-1].status & flag
    assert all(each.result.box.position.contains(each.sample.position) for each in readings)


@pytest.mark.parametrize(("scale", "is_used"), [(1, True), (0, False), (0.1, False), (100, False)])
def test_effort_that_is_not_torque_is_ignored(panda, scale, is_used):
    reading = feed(watch_of(panda), 1.0, START, np.zeros(7), scale * HOLDING)
    assert bool(reading.status & Status.NO_TORQUE_WINDOW) != is_used


def test_wrong_lengths(panda):
    watch = watch_of(panda)
    assert feed(watch, 1.0, START, [0.0] * 3, [0.0] * 9).status == Status.NO_VELOCITY | Status.NO_TORQUE_WINDOW
    assert feed(watch, 1.1, START[:5]).status == Status.BAD_INPUT


def message_of(data, rows, columns, offset=6):
    return SimpleNamespace(
        data=data,
        layout=SimpleNamespace(data_offset=offset, dim=[SimpleNamespace(size=size) for size in (rows, columns)]),
    )


def test_format_1_of_the_constraints():
    data = [1, 12.5, 0.02, 4, 2, 2, 1, 3, -1, 2]
    constraints = cm.decode_constraints(message_of(data, 2, 2))
    assert (constraints.polytope.H.tolist(), constraints.polytope.d.tolist()) == ([[1], [-1]], [3, 2])
    assert [constraints.usable_at(time) for time in (12.49, 12.51, 12.53)] == [False, True, False]
    assert list(encode_data(constraints.polytope, 12.5, 0.02, Status.NO_TORQUE_WINDOW)) == pytest.approx(data)
    for bad in (message_of([2, *data[1:]], 2, 2), message_of(data, 3, 2), message_of([], 0, 0, 0)):
        with pytest.raises(cm.InputError):
            cm.decode_constraints(bad)


def test_auto_moves_to_the_compiled_back_end(panda, warm_cache):
    monitor = cm.Monitor(panda)
    assert monitor.backend == "compiled"
    for position in (np.zeros(6), np.full(7, np.nan), "text"):
        with pytest.raises(cm.InputError, match="position"):
            monitor.evaluate(position, np.zeros(7))
