"""The monitor's node, in another process, over real topics."""

import array
import copy
import math
import os
import re
import signal
import time

import numpy as np
import pytest
from checks import CASES, TOLERANCE, joint
from oracle import SETS, START, extreme_points
from scipy.optimize import least_squares

import capability_monitor as cm
from capability_monitor.formats.settings import SETTINGS

pytest.importorskip("rclpy")
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import Parameter
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.duration import Duration
from rclpy.parameter import get_parameter_value, parameter_value_to_python
from rclpy.time import Time
from rig import NAMES, PANDA, Rig
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

Status = cm.Status


@pytest.fixture
def running(rig):
    rig.start("monitor", PANDA)
    rig.listen_to_sets()
    rig.drive()
    rig.until(lambda: rig.diagnostics.get("back end") == "compiled")
    return rig


def with_status(flag):
    return lambda constraints: constraints.status & flag


def assert_is_the_empty_row(constraints):
    assert constraints.polytope.d.tolist() == [-1]
    assert not constraints.polytope.H.any()
    assert not constraints.usable_at(constraints.stamp)


@pytest.mark.parametrize("reliable", [True, False])
def test_published_sets_are_achievable(rig, panda_oracle, reliable, random):
    def shuffle(message):
        order = [6, 2, 0, 1, 5, 4, 3]
        message.name = ["finger", *(NAMES[k] for k in order)]
        for field in ("position", "velocity", "effort"):
            setattr(message, field, [9.0, *(getattr(message, field)[k] for k in order)])

    rig.start("monitor", {**PANDA, "horizon": 0.03, "rate": 50})
    rig.listen_to_sets()
    rig.edit = shuffle
    rig.drive(reliable)
    for name in SETS:
        constraints = rig.next_set(name)
        q, dq = START + 0.05 * np.sin(constraints.stamp), np.full(7, 0.05 * np.cos(constraints.stamp))
        window = panda_oracle.window(panda_oracle.terms(q, dq)[3], 0.03)
        assert constraints.valid_for == 0.03
        assert panda_oracle.violation(name, extreme_points(constraints.polytope, random), q, dq, window) < TOLERANCE
        assert constraints.polytope.ball_radius > 0.6 * panda_oracle.exact_radius(name, q, dq, window)
        raw = rig.until(lambda name=name: rig.heard[f"capability_monitor/constraints/{name}"])[-1]
        rows = np.reshape(raw.data[raw.layout.data_offset :], [dim.size for dim in raw.layout.dim])
        assert raw.data[0] == 1
        assert raw.data[4] == pytest.approx((rows[:, -1] / np.linalg.norm(rows[:, :-1], axis=1)).min())


def test_it_starts_on_a_cold_cache_and_ends_cleanly(rig, tmp_path):
    process = rig.start("monitor", PANDA, {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)})
    rig.listen_to_sets()
    rig.drive()
    rig.next_set()
    assert rig.until(lambda: rig.diagnostics.get("back end")) == "pinocchio"
    rig.until(lambda: "the horizon is lengthened" in rig.diagnostics["summary"])
    assert rig.next_set(where=lambda each: each.usable_at(time.time())).valid_for > 0.02
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0
    assert "Traceback" not in rig.log()


def test_it_fails_safe_and_recovers(running):
    markers = running.listen(MarkerArray, "capability_monitor/markers")
    running.until(lambda: markers)
    running.edit = lambda _: []
    for name in SETS:
        assert_is_the_empty_row(running.next_set(name, with_status(Status.STALE_INPUT)))
    running.until(lambda: all(each.action == Marker.DELETE and each.header.frame_id for each in markers[-1].markers))
    running.until(lambda: "stopped" in running.diagnostics["summary"])
    running.edit = None
    running.next_set()


def test_a_slow_rate_does_not_delay_the_empty_sets(rig):
    rig.start("monitor", {**PANDA, "rate": 1, "horizon": 0.05})
    rig.listen_to_sets()
    rig.drive()
    rig.next_set()
    rig.edit = lambda _: []
    rig.next_set(where=with_status(Status.STALE_INPUT))
    reports = rig.listen(DiagnosticArray, "/diagnostics")
    for _ in range(30):
        rig.next_set(where=with_status(Status.STALE_INPUT))
    assert len(reports) < 30  # with one empty set a second there would be 60


def test_slow_input_is_flagged_and_each_sample_used_once(rig):
    rig.start("monitor", {**PANDA, "rate": 2000})
    rig.listen_to_sets()
    rig.drive(period=0.05)
    stamps = [rig.next_set(where=with_status(Status.SLOW_INPUT)).stamp for _ in range(20)]
    assert len(set(stamps)) == 20


def test_a_busy_node_still_answers(rig):
    rig.start("monitor", {**PANDA, "backend": "pinocchio", "rate": 1000})
    rig.listen_to_sets()
    rig.drive()
    rig.next_set()
    assert rig.set(horizon=0.03).successful
    rig.next_set(where=lambda each: each.valid_for == 0.03)


def test_bad_messages_give_no_valid_set_and_no_flood(running):
    def frozen(message):
        message.position, message.velocity, message.effort = START.tolist(), [0.1] * 7, []

    def shifted(seconds):
        return lambda message: setattr(message.header.stamp, "sec", message.header.stamp.sec + seconds)

    for edit, flag, words in [
        (lambda message: setattr(message, "position", [math.nan] * 7), Status.BAD_INPUT, "NaN"),
        (lambda message: setattr(message, "position", [0.0] * 3), Status.BAD_INPUT, "3 positions"),
        (shifted(100), Status.BAD_INPUT, "ahead"),
        (shifted(-100), Status.STALE_INPUT, "behind"),
        (frozen, Status.STALE_INPUT, "frozen"),
        (lambda message: setattr(message, "name", [*NAMES[:6], "other"]), Status.STALE_INPUT, "panda_joint7"),
    ]:
        running.edit = edit
        running.until(lambda words=words: words in running.diagnostics["summary"])
        assert_is_the_empty_row(running.next_set(where=with_status(flag)))
        running.edit = None
        running.next_set()
    assert len(running.log().splitlines()) < 25


def test_partial_messages_are_used_and_flagged(running):
    def split(message):
        parts = [copy.deepcopy(message) for _ in range(2)]
        for part, columns in zip(parts, (slice(3), slice(3, 7)), strict=True):
            for field in ("name", "position", "velocity", "effort"):
                setattr(part, field, list(getattr(message, field))[columns])
        return parts

    whole = running.next_set().polytope.ball_radius
    running.edit = lambda message: setattr(message, "velocity", [])
    assert 0 < running.next_set(where=with_status(Status.NO_VELOCITY)).polytope.ball_radius < 1.1 * whole
    running.edit = lambda message: setattr(message, "effort", [math.nan] * 7)
    assert not running.next_set(where=with_status(Status.NO_TORQUE_WINDOW)).polytope.is_empty
    running.edit = lambda message: setattr(message.header, "stamp", JointState().header.stamp)
    assert not running.next_set(where=with_status(Status.NO_STAMP)).polytope.is_empty
    running.edit = split
    assert all(
        running.next_set(where=lambda each: each.status == Status.OK).polytope.ball_radius > 0.5 for _ in range(80)
    )


def test_a_jump_is_reported_as_a_missed_prediction(running):
    running.edit = lambda message: setattr(message, "position", (np.random.random(7) * 0.2 + START).tolist())
    running.next_set(where=with_status(Status.PREDICTION_MISSED))
    running.until(lambda: float(running.diagnostics["predictions missed (%)"]) > 0)


def test_markers_show_the_published_sets_at_the_tip(running, panda):
    markers = running.listen(MarkerArray, "capability_monitor/markers")
    running.next_set()
    drawn = {
        each.ns: each
        for each in running.until(lambda: [m for m in markers if m.markers[0].action == Marker.ADD])[-1].markers
    }
    assert set(drawn) == {f"{name}/{part}" for name in SETS[:3] for part in ("faces", "edges", "ball", "cube", "label")}
    assert len({(drawn[f"{name}/ball"].color.g, drawn[f"{name}/ball"].color.b) for name in SETS[:3]}) == 3
    for name, unit in zip(SETS, ("m/s", "N", "m/s^2"), strict=False):
        faces, place = drawn[f"{name}/faces"], drawn[f"{name}/faces"].pose.position
        a, b, c = np.reshape([(p.x, p.y, p.z) for p in faces.points], (-1, 3, 3)).swapaxes(0, 1)
        normals = np.cross(b - a, c - a)
        wide = np.linalg.norm(normals, axis=1) > 1e-9
        distances = (normals * a).sum(1)[wide] / np.linalg.norm(normals[wide], axis=1)  # positive if wound outward
        assert distances.min() == pytest.approx(drawn[f"{name}/ball"].scale.x / 2, rel=1e-4)
        assert faces.header.frame_id == "panda_link0"
        assert np.allclose([place.x, place.y, place.z], panda.tip_pose(START)[:3, 3], atol=0.1)
        assert (unit in (label := drawn[f"{name}/label"]).text, label.text.isascii(), label.scale.x > 0) == 3 * (True,)
        assert wide.all()


def test_descriptions_reload_and_bad_ones_are_refused(rig, panda):
    rig.start("monitor", {"tip": "panda_hand_tcp"})
    rig.listen_to_sets()
    rig.drive()
    assert_is_the_empty_row(rig.next_set(where=with_status(Status.NO_MODEL)))
    rig.describe(panda.urdf)
    fast = rig.next_set().polytope.ball_radius
    rig.until(lambda: "acceleration_limit" in rig.diagnostics.get("advice", ""))
    rig.describe("<robot")
    rig.until(lambda: "not valid XML" in rig.diagnostics["summary"])
    assert rig.next_set().polytope.ball_radius > 0.8 * fast
    rig.describe(panda.urdf.replace('velocity="2.175"', 'velocity="0.5"'))
    rig.next_set(where=lambda each: 0 < each.polytope.ball_radius < 0.6 * fast)


def test_an_ambiguous_tip_can_be_set_later(rig, panda):
    rig.start("monitor", {})
    rig.listen_to_sets()
    rig.drive()
    body = panda.urdf[panda.urdf.index("<link") : panda.urdf.index("</robot>")].replace("panda_", "twin_")
    rig.describe(
        panda.urdf.replace("</robot>", body + joint("stand", "panda_link0", "twin_link0", "fixed") + "</robot>")
    )
    rig.until(lambda: "panda_hand_tcp" in rig.diagnostics.get("summary", ""))
    assert rig.set(tip="panda_hand_tcp").successful
    rig.next_set()


def test_parameters_change_or_are_refused(running):
    unloaded = running.next_set("force").polytope.ball_radius
    for change, words in [
        ({"horizon": -1.0}, "horizon"),
        ({"tip": "panda_hand_tpc"}, "Did you mean 'panda_hand_tcp'"),
        ({"horizn": 0.1}, "Did you mean 'horizon'"),
        ({"acceleration_limit": [1.0, 2.0]}, "7 joints"),
    ]:
        result = running.set(**change)
        assert not result.successful
        assert words in result.reason
        assert running.next_set().valid_for == 0.02
    assert running.set(payload__mass=3, horizon=0.01).successful
    assert running.next_set("force", lambda each: each.valid_for == 0.01).polytope.ball_radius < 0.8 * unloaded
    request = DescribeParameters.Request(names=["horizon"])
    (horizon,) = running.call(DescribeParameters, "capability_monitor/describe_parameters", request).descriptors
    assert horizon.description
    assert horizon.floating_point_range[0].to_value == 10


def test_mistakes_at_the_start_are_named(rig):
    assert rig.start("monitor", {**PANDA, "urdf": "nowhere.urdf"}).wait(60) == 1
    assert "Check the path" in rig.log()
    assert "Traceback" not in rig.log()
    rig.start("monitor", {**PANDA, "uncertainty": {"mas": 0.1}})
    rig.until(lambda: "Did you mean 'uncertainty.mass'" in rig.diagnostics.get("summary", ""))


def test_simulated_time_and_a_looping_bag(rig):
    clock, ticks = rig.node.create_publisher(Clock, "/clock", 10), iter(range(10**9))

    def looping(message):
        tick = next(ticks) % 300
        message.header.stamp.sec, message.header.stamp.nanosec = 50 + tick // 200, tick % 200 * 5_000_000
        clock.publish(Clock(clock=message.header.stamp))

    rig.start("monitor", {**PANDA, "use_sim_time": True})
    rig.listen_to_sets()
    rig.edit = looping
    rig.drive()
    for low, high in [(51, 52), (50, 50.5)] * 2:
        rig.next_set(where=lambda each, low=low, high=high: each.status < Status.EMPTY and low < each.stamp < high)
    rig.edit = lambda _: []  # the clock stops too
    rig.next_set(where=with_status(Status.STALE_INPUT))


def test_two_namespaces_do_not_disturb_each_other(running):
    other = Rig()
    try:
        other.start("monitor", {**PANDA, "horizon": 0.04})
        other.listen_to_sets()
        other.next_set(where=with_status(Status.STALE_INPUT))
        assert running.next_set().valid_for == 0.02
        running.edit = lambda _: []
        other.drive()
        assert other.next_set().valid_for == 0.04
        running.next_set(where=with_status(Status.STALE_INPUT))
    finally:
        other.close()


def test_the_real_recording_plays_through(rig, recordings):
    rig.start("monitor", PANDA)
    rig.until(lambda: rig.diagnostics.get("back end") == "compiled")
    rig.start("simulator", {**PANDA, "recording": str(recordings / "panda.csv")})
    rig.until(lambda: int(rig.diagnostics["predictions"]) > 500)
    assert float(rig.diagnostics["predictions missed (%)"]) < 0.5


def test_a_closed_loop_over_topics(rig, panda):
    pytest.importorskip("daqp")
    from geometry_msgs.msg import Point, PointStamped

    rig.start("simulator", {**PANDA, "sweep": False})
    rig.start("monitor", {**PANDA, "urdf": ""})
    rig.until(lambda: rig.diagnostics.get("back end") == "compiled")
    rig.start("controller", {**PANDA, "urdf": ""})
    states, goal = rig.listen(JointState, "joint_states", 1), [0.45, 0.3, 0.3]
    target = rig.node.create_publisher(PointStamped, "capability_controller/tip_target", 1)
    rig.node.create_timer(0.1, lambda: target.publish(PointStamped(point=Point(x=goal[0], y=goal[1], z=goal[2]))))
    rig.until(lambda: states and np.linalg.norm(panda.tip_pose(states[-1].position[:7])[:3, 3] - goal) < 0.01)
    goal[1] = -0.5
    rig.until(lambda: np.abs(states[-1].velocity).max() > 0.5)
    rig.processes.pop("monitor").kill()  # the constraints expire, so the controller brakes short of its target
    rig.until(lambda: np.abs(states[-1].velocity).max() < 0.01)
    assert panda.tip_pose(states[-1].position[:7])[1, 3] > -0.45
    assert panda.limits.position.contains(np.array([each.position[:7] for each in states]))
    assert panda.limits.velocity.contains(np.array([each.velocity[:7] for each in states]))


def test_expired_sets_are_never_ok(running):
    def late(message):
        message.header.stamp = (Time.from_msg(message.header.stamp) - Duration(seconds=0.05)).to_msg()

    markers = running.listen(MarkerArray, "capability_monitor/markers")
    running.edit = late
    running.until(lambda: "input is late" in running.diagnostics["summary"])
    assert all(running.next_set().status & Status.SLOW_INPUT for _ in range(10))
    markers.clear()
    drawn = running.until(
        lambda: [each for message in markers for each in message.markers if each.action == Marker.ADD]
    )
    assert all(each.text.endswith("(expired)") for each in drawn)


def test_an_unstamped_message_is_dated_by_its_arrival(rig):
    def unstamp(message):
        sent.append(time.time())
        message.header.stamp = JointState().header.stamp

    sent, rig.edit = [], unstamp
    rig.start("monitor", {**PANDA, "rate": 7, "horizon": 0.2})
    rig.listen_to_sets()
    rig.drive(period=0.11)
    stamps = [rig.next_set().stamp for _ in range(20)]
    assert np.median([min(abs(stamp - each) for each in sent) for stamp in stamps]) < 0.01  # and not by the next tick


def test_a_set_that_is_absent_is_a_warning_and_silence_names_the_topics(rig):
    rig.start("monitor", {"urdf": str(CASES / "plain.urdf"), "tip": "tool"})
    rig.node.create_publisher(JointState, "arm/states", 1)
    rig.until(lambda: f"{rig.namespace}/arm/states" in rig.diagnostics.get("summary", ""))
    rig.processes.pop("monitor").terminate()
    rig.start("monitor", {})
    rig.describe(
        re.sub(
            "<inertial>.*?</inertial>",
            "",
            cm.bundled_urdf("panda").read_text().replace("panda_link8", "end"),
            flags=re.S,
        )
    )
    rig.drive()
    rig.until(lambda: "cannot be given, since the URDF has no inertials" in rig.diagnostics["summary"])
    assert rig.diagnostics["level"] == b"\x01"


def test_a_dump_of_the_parameters_loads_again(running):
    names = running.call(ListParameters, "capability_monitor/list_parameters", ListParameters.Request()).result.names
    values = running.call(GetParameters, "capability_monitor/get_parameters", GetParameters.Request(names=names)).values
    dump = {
        name: list(each) if isinstance(each := parameter_value_to_python(value), array.array) else each
        for name, value in zip(names, values, strict=True)
    }
    assert {None, ""} <= {each for each in dump.values() if not isinstance(each, list)}
    loaded = [
        Parameter(name=name, value=get_parameter_value(str(value))) for name, value in dump.items()
    ]  # as ros2 param does
    results = running.call(
        SetParameters, "capability_monitor/set_parameters", SetParameters.Request(parameters=loaded)
    ).results
    assert {
        name for name, each in zip(names, results, strict=True) if not each.successful and name in SETTINGS
    } == set()
    assert running.set(acceleration_limit="[15, 7.5, 2, 12.5, 15, 20, 20]").successful
    running.next_set("joint_acceleration", lambda each: 1.9 < each.polytope.ball_radius <= 2)
    running.processes.pop("monitor").terminate()
    running.start("monitor", {**dump, "horizon": 0.025})
    assert running.next_set("joint_acceleration", lambda each: each.valid_for == 0.025).polytope.ball_radius > 2


@pytest.mark.parametrize("ending", ["silence", "shutdown"])
def test_the_controller_leaves_a_command_that_can_be_held(rig, panda_oracle, ending):
    pytest.importorskip("daqp")
    commands, states = rig.listen(Float64MultiArray, "simulator/command"), rig.listen(JointState, "joint_states")
    rig.start("simulator", {**PANDA, "sweep": False})
    rig.start("monitor", PANDA)
    rig.start("controller", {**PANDA, "chase": True})
    rig.until(lambda: commands and states and np.abs(states[-1].velocity).max() > 1)
    process = rig.processes.pop("simulator" if ending == "silence" else "controller")
    process.terminate()
    rig.until(
        lambda: (
            process.poll() is not None
            and len(commands) > 3
            and commands[-1].data == commands[-2].data == commands[-3].data
        )
    )
    q = np.array(states[-1].position[:7])
    reach = (
        1.0 if ending == "silence" else 0.02
    )  # with no states, it holds the pose at which it expects the arm to halt
    held = least_squares(
        lambda pose: panda_oracle.terms(pose, 0 * q)[3] - commands[-1].data, q, bounds=(q - reach, q + reach)
    )
    assert np.abs(held.fun).max() < 0.05


def test_without_numba_the_sets_are_valid_when_they_arrive(rig, tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError")
    hidden = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    rig.start("monitor", {**PANDA, "horizon": 0.01}, {"PYTHONPATH": hidden})
    rig.listen_to_sets()
    rig.drive()
    found = rig.next_set("force", lambda each: each.usable_at(time.time()) and each.polytope.ball_radius > 5)
    assert found.valid_for > 0.01
    rig.until(lambda: "lengthened" in rig.diagnostics.get("summary", "") and "numba" in rig.diagnostics["summary"])
    assert rig.log().count("pip install") == 1
