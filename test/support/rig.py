"""Real nodes in other processes, and a node of the test's own that talks to them."""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections import defaultdict, deque
from pathlib import Path

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from oracle import PANDA_ACCELERATION, SETS, START, Oracle
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

import capability_monitor as cm

PANDA = {
    "urdf": "panda",
    "tip": "panda_hand_tcp",
    "acceleration_limit": PANDA_ACCELERATION.tolist(),
    "torque_rate_limit": 1000,
}
NAMES = [f"panda_joint{k}" for k in range(1, 8)]
PATIENCE = 150  # only so that a broken node fails a test, rather than hanging it


class Rig:
    """Everything lives in a namespace of its own."""

    def __init__(self):
        self.namespace, self.context = f"/rig_{uuid.uuid4().hex[:8]}", rclpy.Context()
        rclpy.init(args=[], context=self.context)
        self.node = rclpy.create_node("rig", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.folder, self.processes, self.heard = (
            tempfile.TemporaryDirectory(),
            {},
            defaultdict(lambda: deque(maxlen=20_000)),
        )
        self.diagnostics, self.edit, self._driver, self._ending = {}, None, None, threading.Event()
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def close(self):
        self._ending.set()
        if self._driver:
            self._driver.join()
        for process in self.processes.values():
            process.terminate()  # so that it gives back its shared memory
        for process in self.processes.values():
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)
        self.folder.cleanup()

    def start(self, name, parameters, environment=None):
        """Start one of the nodes: the installed executable if CI names its folder."""
        file, installed = Path(self.folder.name, f"{name}.yaml"), os.environ.get("CAPABILITY_MONITOR_EXECUTABLES")
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": {"use_sim_time": False, **parameters}}}))
        command = (
            [f"{installed}/{name}_node"] if installed else [sys.executable, "-m", f"capability_monitor.ros.{name}_node"]
        )
        command += ["--ros-args", "--params-file", str(file), "-r", f"__ns:={self.namespace}"]
        with file.with_suffix(".log").open("w") as log:
            self.processes[name] = subprocess.Popen(
                command, stdout=log, stderr=log, env={**os.environ, **(environment or {})}
            )
        return self.processes[name]

    def log(self, name="monitor"):
        return Path(self.folder.name, f"{name}.log").read_text()

    def listen(self, kind, topic, depth=10):
        self.node.create_subscription(kind, topic, lambda message: self.heard[topic].append(message), depth)
        return self.heard[topic]

    def listen_to_sets(self):
        for name in SETS:
            self.listen(Float64MultiArray, f"capability_monitor/constraints/{name}")

    def describe(self, urdf):
        if not hasattr(self, "_describer"):
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._describer = self.node.create_publisher(String, "robot_description", latched)
        self._describer.publish(String(data=urdf))

    def drive(self, reliable=True, period=0.005, topic="joint_states"):
        """Publish a slowly moving Panda from a thread. `self.edit` may change each message, or return others."""
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        publisher = self.node.create_publisher(JointState, topic, QoSProfile(depth=10, reliability=reliability))

        oracle = Oracle(cm.bundled_urdf("panda").read_text(), PANDA["tip"], NAMES)

        def work():
            while not self._ending.wait(period):
                message, now = JointState(name=list(NAMES)), self.node.get_clock().now()
                message.header.stamp, angle = now.to_msg(), now.nanoseconds * 1e-9
                message.position, message.velocity = (
                    (START + 0.05 * np.sin(angle)).tolist(),
                    [0.05 * float(np.cos(angle))] * 7,
                )
                message.effort = oracle.terms(np.array(message.position), np.array(message.velocity))[3].tolist()
                edited = self.edit(message) if self.edit else None
                for each in [message] if edited is None else edited:
                    publisher.publish(each)

        self._driver = threading.Thread(target=work)
        self._driver.start()

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, (self.diagnostics, [self.log(name) for name in self.processes])
            for name, process in self.processes.items():
                assert process.poll() is None, self.log(name)
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def next_set(self, name="velocity", where=lambda constraints: constraints.status < cm.Status.EMPTY):
        """Return the next set to come that meets a condition; by default, a valid one."""
        heard = self.heard[f"capability_monitor/constraints/{name}"]
        heard.clear()
        return self.until(
            lambda: heard and where(constraints := cm.decode_constraints(heard.popleft())) and constraints
        )

    def call(self, kind, service, request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        deadline, futures = [0.0], []

        def answered():  # a reply is lost if it is sent before discovery has finished both ways
            if time.monotonic() > deadline[0]:
                deadline[0] = time.monotonic() + 5
                futures.append(client.call_async(request))
            return next((future for future in futures if future.done()), None)

        return self.until(answered).result()

    def set(self, node="capability_monitor", **values):
        parameters = [
            Parameter(name.replace("__", "."), value=value).to_parameter_msg() for name, value in values.items()
        ]
        request = SetParametersAtomically.Request(parameters=parameters)
        return self.call(SetParametersAtomically, f"{node}/set_parameters_atomically", request).result

    def _on_diagnostics(self, message):
        for status in message.status:
            if status.name.startswith(self.namespace[1:]):
                values = {pair.key: pair.value for pair in status.values}
                self.diagnostics = {"level": status.level, "summary": status.message, **values}
