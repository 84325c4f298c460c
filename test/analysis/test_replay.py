"""Recordings as people save them."""

import tracemalloc

import numpy as np
import pytest
from oracle import START

import capability_monitor as cm
from capability_monitor.analysis import replay
from capability_monitor.formats.columns import Units
from capability_monitor.formats.recordings import read_recording

NAMES = [f"panda_joint{k}" for k in range(1, 8)]
HEADER = ["time", *(f"{name}/{quantity}" for quantity in ("position", "velocity", "effort") for name in NAMES)]
EPOCH = 1_700_000_000


def motion(count):
    time = np.arange(count)[:, None] / 500
    return np.hstack(
        [
            time,
            START + 0.3 * np.sin(2 * time),
            np.tile(0.6 * np.cos(2 * time), 7),
            0 * time + [0, -4, -0.6, 22, 0.6, 2.3, 0],
        ]
    ).round(9)


DATA = motion(120)


def text(header=HEADER, rows=DATA, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in [header, *rows]) + "\n"


def in_nanoseconds(start):
    return [[start * 10**9 + round(row[0] * 1e9), *row[1:]] for row in DATA]


def plotjuggler():
    header = [
        "__time",
        "/imu/header/stamp",
        "/joint_states/header/stamp",
        *(f"/joint_states/{name}" for name in HEADER[1:]),
    ]
    ours, others = (
        [[EPOCH + row[0] + 0.01, *cells(row)] for row in DATA]
        for cells in (lambda row: ["", EPOCH + row[0], *row[1:]], lambda _: [5, *[""] * 22])
    )
    return text(header, [row for pair in zip(ours, others, strict=True) for row in pair])


def rostopic():
    header = [
        "%time",
        "field.header.stamp",
        *(f"field.{field}{k}" for field in ("name", "position", "velocity", "effort") for k in range(7)),
    ]
    return text(header, [[row[0] + 999, row[0], *NAMES, *row[1:]] for row in in_nanoseconds(EPOCH)])


SAVED_AS = {
    "tabs, UTF-16": lambda: text(separator="\t").encode("utf-16"),
    "semicolons, decimal commas": lambda: text(separator=";").replace(".", ",").encode("utf-8-sig"),
    "quoted decimal commas": lambda: (
        '"' + text(separator='","').replace(".", ",").replace("\n", '"\r\n"')[:-1]
    ).encode(),
    "title and blank rows": lambda: ("Essai n° 3, time, mardi\n,,\n\n" + text().replace("\n", "\n\n,,,\n")).encode(
        "latin-1"
    ),
    "upper case, spaces": lambda: text([name.upper().replace("_", " ") for name in HEADER], separator=", ").encode(),
    "columns in reverse": lambda: text(HEADER[::-1], DATA[:, ::-1]).encode(),
    "ns since 1970": lambda: text(rows=in_nanoseconds(EPOCH)).encode(),
    "ns since the start": lambda: text(rows=in_nanoseconds(0)).encode(),
    "a row of units": lambda: text(
        rows=[["ms", *["deg"] * 7, *["deg/s"] * 7, *["Nm"] * 7], *(DATA * [1e3, *[180 / np.pi] * 14, *[1] * 7])]
    ).encode(),
    "PlotJuggler": lambda: plotjuggler().encode(),
    "rostopic": lambda: rostopic().encode(),
}


def numbered(*words, first=0):
    return [f"{word}{k + first}" for word in words for k in range(7)]


def stamped():
    return [[*divmod(row[0], 10**9), *row[1:]] for row in in_nanoseconds(EPOCH)]


def bagpy():
    header = ["Time", "header.stamp.secs", "header.stamp.nsecs", "name", *numbered("position_", "velocity_", "effort_")]
    return text(header, [[EPOCH + 5, *row[:2], f'"{NAMES}"', *row[2:]] for row in stamped()])


def echo():
    first, *rest = ([*row[:2], "", *NAMES, *row[2:]] for row in stamped())
    return text(first, rest)


# Each file, with the option that it needs and what that option says.
OF_OTHER_TOOLS = {
    "bagpy": (bagpy, None, {}),
    "ros2 topic echo --csv": (echo, None, {}),
    "RTDE": (lambda: text(["timestamp", *numbered("actual_q_", "actual_qd_", "tau_")], separator=" "), None, {}),
    "libfranka": (lambda: text(["time", *numbered("q", "dq", "tau_J", first=1)]), None, {}),
    "no time": (lambda: text(numbered("q", "dq", "tau"), DATA[:, 1:]), "--sample-rate", {"rate": 500}),
    "no header": (
        lambda: text(DATA[0], DATA[1:]),
        "--columns",
        {"columns": ["time", "position", "velocity", "effort"]},
    ),
    "no names": (
        lambda: text(["time", *numbered("position_", "velocity_", "effort_")]),
        "--joint-order",
        {"order": ["chain"]},
    ),
}


def assert_is_the_data(samples):
    table = np.array([[each.stamp, *each.position, *each.velocity, *each.effort] for each in samples])
    table[:, 0] -= table[0, 0]
    assert np.allclose(table, DATA, atol=1e-6)


@pytest.mark.parametrize("way", SAVED_AS)
def test_any_way_of_saving_gives_the_same_samples(way, panda, tmp_path):
    (tmp_path / "log.csv").write_bytes(SAVED_AS[way]())
    assert_is_the_data(read_recording(tmp_path / "log.csv", panda))


@pytest.mark.parametrize("tool", OF_OTHER_TOOLS)
def test_other_tools_files_are_read_or_name_the_one_option(tool, panda, tmp_path):
    content, option, stated = OF_OTHER_TOOLS[tool]
    (tmp_path / "log.csv").write_text(content())
    assert_is_the_data(read_recording(tmp_path / "log.csv", panda, Units(**stated)))
    if option:
        with pytest.raises(cm.InputError, match=option):
            list(read_recording(tmp_path / "log.csv", panda))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (text(rows=DATA * [1e3, *[1] * 21]), "--time-unit"),
        (text(rows=DATA * [1, *[57.3] * 21]), "--angle-unit"),
        (text(["time", *(f"q{k}" for k in range(21))]), "<joint>/position"),
        (text([*HEADER[:-1], "/other/panda_joint1/position"]), "ambiguous"),
        (text([*HEADER[:-1], "timestamp"]), "time is ambiguous"),
        (text().replace(".", ","), "decimal commas"),
        (text().replace("22.0", "oops"), "Line 2 has 'oops'"),
        (text().replace("\n0.002,", "\n#REF!,"), "Line 3 has '#REF!'"),
        (text()[:-60], "Line 121"),
        (text(rows=[]), "no row"),
        ("", "no header"),
    ],
    ids=lambda value: value[-14:],
)
def test_doubts_are_said_and_not_guessed(content, words, panda, tmp_path):
    (tmp_path / "log.csv").write_text(content)
    with pytest.raises(cm.InputError, match=words):
        list(read_recording(tmp_path / "log.csv", panda))


def write_bag(path, kind, topics=("/joint_states",)):
    pytest.importorskip("rosbags")
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    store, name = get_typestore(Stores.ROS1_NOETIC if kind == "bag" else Stores.LATEST), "sensor_msgs/msg/JointState"
    writer = (
        rosbag1.Writer(path)
        if kind == "bag"
        else rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind])
    )
    with writer:
        connections = {topic: writer.add_connection(topic, name, typestore=store) for topic in (*topics, "/gripper")}
        for row, (nanoseconds, *_) in zip(DATA, in_nanoseconds(EPOCH), strict=True):
            stamp = store.types["builtin_interfaces/msg/Time"](*divmod(nanoseconds, 10**9))
            header = store.types["std_msgs/msg/Header"](*[0] * (kind == "bag"), stamp, "")
            for topic, connection in connections.items():
                message = store.types[name](
                    header, list("abcdefg") if topic == "/gripper" else NAMES, *row[1:].reshape(3, 7)
                )
                writer.write(
                    connection,
                    nanoseconds + 777,
                    (store.serialize_ros1 if kind == "bag" else store.serialize_cdr)(message, name),
                )


@pytest.mark.parametrize("kind", ["bag", "MCAP", "SQLITE3"])
def test_bags(kind, panda, tmp_path):
    path = tmp_path / ("log.bag" if kind == "bag" else "log")
    write_bag(path, kind)
    for each in [path, *path.glob("*")]:
        assert_is_the_data(read_recording(each, panda))


def test_bags_that_are_ambiguous_or_damaged(panda, tmp_path):
    write_bag(tmp_path / "two", "MCAP", ("/joint_states", "/franka/joint_states"))
    with pytest.raises(cm.InputError, match="--topic"):
        next(read_recording(tmp_path / "two", panda))
    assert_is_the_data(read_recording(tmp_path / "two", panda, Units(topic="/franka/joint_states")))
    (tmp_path / "cut.mcap").write_bytes(next((tmp_path / "two").glob("*.mcap")).read_bytes()[:5000])
    with pytest.raises(cm.InputError, match="Cannot read the bag"):
        next(read_recording(tmp_path / "cut.mcap", panda))


def test_the_suggestion_covers_the_recording(panda, tmp_path, random):
    noisy = motion(1500)
    noisy[:, 1:15] += random.normal(size=(1500, 14)) * np.repeat([1e-3, 0.1], 7)
    (tmp_path / "log.csv").write_text(text(rows=noisy))
    first = replay(panda, tmp_path / "log.csv")
    assert first.misses > 10
    for share, is_covered in ((1, True), (0.7, False)):
        errors = cm.Uncertainty(
            time=0.002, **{name: share * np.array(values) for name, values in first.suggestion.items()}
        )
        assert (replay(panda, tmp_path / "log.csv", uncertainty=errors).misses == 0) == is_covered


def test_ignored_messages_are_counted(panda, tmp_path):
    (tmp_path / "log.csv").write_text(text(rows=np.repeat(DATA, 2, axis=0)))
    assert replay(panda, tmp_path / "log.csv").ignored == len(DATA)


@pytest.mark.sweep
def test_memory_does_not_grow_with_the_length(panda, tmp_path, warm_cache):
    peaks = []
    for count in (1500, 15_000):
        (tmp_path / "log.csv").write_text(text(rows=motion(count)))
        tracemalloc.start()
        assert replay(panda, tmp_path / "log.csv", rate=10).messages == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 300_000  # the rows themselves would be 10 MB


def test_the_command(command, tmp_path):
    rows = motion(1000)
    (tmp_path / "log.csv").write_text(text(rows=rows[(rows[:, 0] < 0.5) | (rows[:, 0] > 1)]).replace("panda", "fr3"))
    code, facts, _ = command("replay", "log.csv", "--json", "--max-missed", 0)
    table = np.genfromtxt(facts["csv"], delimiter=",", names=True)
    assert facts["statuses"].pop("prediction missed") > 50  # the effort is constant, though the arm moves
    assert "the torque of fr3_joint" in facts["doubts"][0]
    assert (code, facts["statuses"], len(table)) == (0, {"the joint states have stopped": 1}, facts["predictions"] + 1)
    assert {key: facts["worst"]["force"][0][key] for key in ("radius", "joint")} == {
        "radius": np.sort(table["force_radius"])[1],
        "joint": "fr3_joint6",
    }
    assert command("replay", "log.csv", "--require", "force=10")[0] == 1  # nothing is guaranteed in the gap
    assert command("replay", "log.csv", "--output", "log.csv")[0] == 2


@pytest.mark.sweep
@pytest.mark.parametrize("arm", ["panda", "fr3"])
def test_real_recordings_stay_in_their_boxes(arm, panda, recordings):
    robot = (
        panda
        if arm == "panda"
        else cm.Robot.from_urdf(cm.bundled_urdf(arm), "fr3_hand_tcp", acceleration_limit=10, torque_rate_limit=1000)
    )
    result = replay(robot, recordings / f"{arm}.csv", rate=2000)
    assert result.predictions > 0.75 * result.messages
    assert result.misses <= 0.001 * result.predictions
    assert replay(robot, recordings / f"{arm}.csv", uncertainty=cm.Uncertainty(), horizon=0.01).misses > 0
