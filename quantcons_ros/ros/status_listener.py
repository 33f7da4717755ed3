"""A node that hears the agents' reports and results. It takes no part in any round."""

import contextlib
import os
import time
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from rclpy.task import Future
from std_msgs.msg import String

from quantcons_ros.health.report import Report
from quantcons_ros.health.survey import Heard
from quantcons_ros.protocol.result import Result
from quantcons_ros.ros import qos
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.topology import Topology
from quantcons_ros.topology.names import RELATIVE_NAME

_LONGEST_NAME = 200  # of a node, which leaves room for its topics'


class Listener(LeanNode):
    def __init__(self, files: list[Topology]) -> None:
        super().__init__(
            f"quantcons_status_{os.getpid()}", start_parameter_services=False, enable_rosout=False
        )
        self._files = files
        self._heard: dict[str, Heard] = {}  # by node
        self._unread_results: dict[str, bytes] = {}
        self._subscription_of: dict[str, Subscription] = {}  # to each node's results
        self._asked: set[tuple[str, int | None]] = set()  # for settings: node and fingerprint
        self._questions: list[SettingsQuestion] = []
        self.listen(DiagnosticArray, "/diagnostics", self._on_reports, qos.OVERHEAR)
        self.every(0.2, self._look_around)

    def heard(self) -> list[Heard]:
        for node in self._unread_results.keys() & self._heard.keys():
            with contextlib.suppress(ValueError, RuntimeError):
                text = deserialize_message(self._unread_results.pop(node), String).data
                self._heard[node].result = Result.from_json(text)
        return list(self._heard.values())

    def _on_reports(self, message: DiagnosticArray) -> None:
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            report = Report.from_values(status.level[0], status.message, values)
            node = status.name.removeprefix("/")
            is_node = RELATIVE_NAME.fullmatch(node) and len(node) <= _LONGEST_NAME
            if is_node and report.is_of_agent:
                namespace, _, name = node.rpartition("/")
                self._heard.setdefault(node, Heard(namespace, name)).add(report, time.monotonic())

    def _look_around(self) -> None:
        for node in self._heard:
            self._follow_results(node)
        for node, heard in self._heard.items():
            question = node, heard.report.fingerprint
            if question not in self._asked and self._is_worth_asking(heard):
                self._asked.add(question)
                self._questions.append(SettingsQuestion(self, node, heard))
        self._questions = [question for question in self._questions if not question.advance()]

    def _follow_results(self, node: str) -> None:
        """Only a reliable subscription gets a latched result. After that, best effort will do."""
        has_result = node in self._unread_results or self._heard[node].result is not None
        profile = qos.LATEST if has_result else qos.LATCHED
        if subscription := self._subscription_of.get(node):
            if subscription.qos_profile.reliability == profile.reliability:
                return
            self.destroy_subscription(subscription)
        on_result = partial(self._unread_results.__setitem__, node)
        self._subscription_of[node] = self.listen(
            String, f"/{node}/result", on_result, profile, raw=True
        )

    def _is_worth_asking(self, heard: Heard) -> bool:
        """Whether its settings would show how two files differ."""
        name = heard.fleet_name
        others = [
            each.report.fingerprint for each in self._heard.values() if each.fleet_name == name
        ]
        if self._files:
            others = [file.file_fingerprint for file in self._files if file.name == name]
        return any(other != heard.report.fingerprint for other in others)


class SettingsQuestion:
    """First it asks which there are, since a request for one that is missing gets no values."""

    def __init__(self, asker: Node, node: str, heard: Heard) -> None:
        self._heard = heard
        self._lister = asker.create_client(ListParameters, f"/{node}/list_parameters")
        self._getter = asker.create_client(GetParameters, f"/{node}/get_parameters")
        self._names: Future | None = None
        self._values: Future | None = None

    def advance(self) -> bool:
        """Take the next step that is possible. Returns whether `heard` has the answer."""
        if self._names is None:
            if self._lister.service_is_ready() and self._getter.service_is_ready():
                self._names = self._lister.call_async(ListParameters.Request())
            return False
        if not self._names.done():
            return False
        names = self._names.result().result.names
        if self._values is None:
            self._values = self._getter.call_async(GetParameters.Request(names=names))
        if not self._values.done():
            return False
        values = map(parameter_value_to_python, self._values.result().values)
        self._heard.settings = dict(zip(names, values, strict=False))
        return True
