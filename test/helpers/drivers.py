"""Agents in the test's own process, each beside a real publisher."""

import pytest
from helpers.processes import until

from quantcons_ros.policies import policy_of


def made(kind, **paths):
    """A message of a type such as std_msgs/Float64, with `a__b=1` for its field a.b."""
    package, *_, name = kind.split("/")
    message = getattr(pytest.importorskip(f"{package}.msg"), name)()
    for path, value in paths.items():
        *parents, leaf = path.split("__")
        owner = message
        for parent in parents:
            owner = getattr(owner, parent)
        setattr(owner, leaf, value)
    return message


class Robots:
    """Agents in this process, each with a best-effort publisher if it is given a message."""

    def __init__(self, onlooker, topology, messages, **options):
        from rclpy.qos import qos_profile_sensor_data

        from quantcons_ros.ros import AgentNode, ClockNode

        self.results, self.said = [], []
        for agent, message in enumerate(messages):
            if message:
                topic = topology.input_topic(agent)
                onlooker.repeat(
                    type(message), topic, lambda m=message: m, qos=qos_profile_sensor_data
                )
        options |= {"context": onlooker.context, "on_result": self.results.append}
        self.nodes = [AgentNode(topology, name, **options) for name in topology.agents]
        for node in self.nodes:
            node.on_problem = self.said.append
            onlooker.add(node)
        if policy_of(topology).clock:
            onlooker.add(ClockNode(topology, context=onlooker.context))

    def average(self, members=3):
        found = lambda: [r for r in self.results if r.converged and len(r.members) == members]  # noqa: E731
        return until(found, lambda: f"{self.said} {self.results[-1:]}")[-1].average

    def says(self, text):
        return until(lambda: [said for said in self.said if text in said], lambda: self.said)
