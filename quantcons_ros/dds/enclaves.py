"""What each robot may publish and read, as an SROS2 policy. All that is not listed is denied."""

from collections.abc import Collection, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from quantcons_ros.errors import InputError
from quantcons_ros.fleet.plan import host_suffix
from quantcons_ros.phrases import quoted
from quantcons_ros.policies import topics_of
from quantcons_ros.topology import Topology

_LONGEST_PATH = 64  # it becomes the common name of an X.509 certificate
_SIM_TIME = "/clock"
_EVERY_NODE = ("/parameter_events", "/rosout")  # sros2 itself adds ros_discovery_info
_SERVICES = (
    "describe_parameters",
    "get_parameter_types",
    "get_parameters",
    "list_parameters",
    "set_parameters",
    "set_parameters_atomically",
)


class _Profile(NamedTuple):
    namespace: str
    node: str
    publishes: list[str]
    reads: list[str]


def enclave_of(topology: Topology, agent: int, prefix: str) -> str:
    """With the average's name in it, so that it replaces none of the robot's other keys."""
    path = f"{prefix}/{topology.namespaces[agent]}/{topology.name}"
    if len(path) > _LONGEST_PATH:
        raise InputError(
            f"the enclave of {quoted(topology.agents[agent])} would have {len(path)} characters, "
            f"and a certificate's name takes {_LONGEST_PATH}; shorten the agent's name or `name`"
        )
    return path


def policy_xml(topology: Topology, clocks: Collection[int], prefix: str = "") -> str:
    """`clocks` are the robots that may run one. The text is ASCII, whatever the names."""
    policy = Element("policy", version="0.2.0")
    enclaves = SubElement(policy, "enclaves")
    for agent, name in enumerate(topology.agents):
        enclave = SubElement(enclaves, "enclave", path=enclave_of(topology, agent, prefix))
        profiles = SubElement(enclave, "profiles")
        # These stay where they are under a prefix.
        fixed = {_SIM_TIME, "/diagnostics", topology.input.of(agent).topic}
        for each in _profiles(topology, agent, agent in clocks):
            publishes, reads = ([t if t in fixed else prefix + t for t in own] for own in each[2:])
            profiles.append(
                _element(_Profile(prefix + each.namespace, each.node, publishes, reads))
            )
        SubElement(SubElement(profiles, "metadata"), "agent").text = name
    indent(policy)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(policy).decode()}'


def _profiles(topology: Topology, agent: int, has_clock: bool) -> Iterator[_Profile]:
    topics, robot = topics_of(topology), topology.namespaces[agent]
    spoken, readiness = topics.spoken_by(agent), topics.readiness([agent])
    live = [topics.input(agent)] if topology.values[agent] is None else []
    yield _Profile(
        f"/{robot}",
        topology.name,
        [
            *spoken,
            topics.average(agent),
            topics.result(agent),
            *topics.statistics(agent).values(),
            "/diagnostics",
        ],
        # It reads its own topics to notice a twin.
        [*topics.heard_by(agent), *spoken, *live, *readiness, _SIM_TIME],
    )
    host = host_suffix(topology, [agent])
    if has_clock:
        yield _Profile(
            f"/{topology.name}",
            f"clock{host}",
            [*topics.spoken_by_clock(), topics.topology, "/diagnostics"],
            [*topics.heard_by_clock(), *readiness, _SIM_TIME],
        )
    recorded = [*topics.recorded([agent]), topics.topology]
    yield _Profile(f"/{topology.name}", f"recorder{host}", readiness, recorded)


def _element(profile: _Profile) -> Element:
    element = Element("profile", ns=profile.namespace, node=profile.node)
    for kind, right, names in (
        ("topic", "publish", [*profile.publishes, *_EVERY_NODE]),
        ("topic", "subscribe", profile.reads),
        ("service", "reply", [f"~/{service}" for service in _SERVICES]),
    ):
        rule = SubElement(element, f"{kind}s", {right: "ALLOW"})
        for name in sorted(set(names)):
            SubElement(rule, kind).text = name
    return element
