"""The topics of the `output` key."""

from quantcons_ros.fields.outlets import Outlet
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.protocol.result import Result
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.topology import Topology


class Outputs:
    def __init__(self, node: LeanNode, topology: Topology, agent: int) -> None:
        self.problems: list[Problem] = []
        self._frame_in_file = topology.input_frame(agent)
        self._outlets = [Outlet(topology, output) for output in topology.output]
        self._publishers = [
            node.advertise(each.type, node.in_fleet(topology.topic_of(agent, each.spec.topic)), 10)
            for each in self._outlets
        ]

    def publish(self, result: Result, frame_heard: str | None) -> None:
        self.problems = []
        for outlet, publisher in zip(self._outlets, self._publishers, strict=True):
            taken_at = (result.stamp or 0) - (result.age or 0)
            frame = self._frame_in_file or frame_heard or ""
            try:
                message = outlet.message(getattr(result, outlet.spec.statistic), taken_at, frame)
            except (ValueError, AssertionError, OverflowError) as error:  # the last two are ROS's
                text = f"nothing goes to {publisher.topic_name}: {error}"
                self.problems.append(Problem(Code.OUTPUT, text))
            else:
                publisher.publish(message)
