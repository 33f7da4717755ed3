"""What each robot may publish and read, as an SROS2 policy. All that is not listed is denied."""

from collections.abc import Collection, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from quantcons_ros.errors import InputError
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
    """The enclave's path. It ends in the average's name, to replace none of the robot's keys."""
    path = f"{prefix}/{topology.namespaces[agent]}/{topology.name}"
    if len(path) > _LONGEST_PATH:
        raise InputError(
            f"the enclave of {quoted(topology.agents[agent])} would have {len(path)} characters, "
            f"and a certificate's name takes {_LONGEST_PATH}; shorten the agent's name or `name`"
        )
    return path


def policy_xml(
    topology: Topology, clocks: Collection[int], prefix: str = "", agents: Collection[int] = ()
) -> str:
    """The policy, with an enclave for each of `agents`, or for all. Its text is ASCII.

    `clocks` are the robots that may run a clock.
    """
    policy = Element("policy", version="0.2.0")
    enclaves = SubElement(policy, "enclaves")
    for agent in agents or range(len(topology.agents)):
        enclave = SubElement(enclaves, "enclave", path=enclave_of(topology, agent, prefix))
        profiles = SubElement(enclave, "profiles")
        unprefixed = {_SIM_TIME, "/diagnostics", *topology.input.of(agent).topics}
        for profile in _profiles(topology, agent, has_clock=agent in clocks):
            profiles.append(_element(_under_prefix(profile, prefix, unprefixed)))
        metadata = SubElement(profiles, "metadata")
        SubElement(metadata, "agent").text = topology.agents[agent]
    indent(policy)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(policy).decode()}'


def _profiles(topology: Topology, agent: int, has_clock: bool) -> Iterator[_Profile]:
    """The rights of each node that this robot may run."""
    topics = topics_of(topology)
    spoken = topics.spoken_by(agent)
    readiness = topics.readiness([agent])
    inputs = topology.input.of(agent).topics if topology.values[agent] is None else []
    sensor = [topology.topic_of(agent, topic) for topic in inputs]
    yield _Profile(
        namespace=f"/{topology.namespaces[agent]}",
        node=topology.name,
        publishes=[
            *spoken,
            *topics.inboxes_of_others(agent),
            topics.average(agent),
            topics.result(agent),
            *topics.statistics(agent).values(),
            *(topology.topic_of(agent, output.topic) for output in topology.output),
            "/diagnostics",
        ],
        # It reads its own topics to notice a twin.
        reads=[*topics.heard_by(agent), *spoken, *sensor, *readiness, _SIM_TIME],
    )
    host = topology.host_suffix([agent])
    if has_clock:
        yield _Profile(
            namespace=f"/{topology.name}",
            node=f"clock{host}",
            publishes=[*topics.spoken_by_clock(), topics.topology, "/diagnostics"],
            reads=[*topics.heard_by_clock(), *readiness, _SIM_TIME],
        )
    yield _Profile(
        namespace=f"/{topology.name}",
        node=f"recorder{host}",
        publishes=readiness,
        reads=[*topics.recorded([agent]), topics.topology],
    )


def _under_prefix(profile: _Profile, prefix: str, unprefixed: set[str]) -> _Profile:
    def moved(topics: list[str]) -> list[str]:
        return [topic if topic in unprefixed else prefix + topic for topic in topics]

    return _Profile(
        prefix + profile.namespace, profile.node, moved(profile.publishes), moved(profile.reads)
    )


def _element(profile: _Profile) -> Element:
    element = Element("profile", ns=profile.namespace, node=profile.node)
    _allow(element, "topic", "publish", [*profile.publishes, *_EVERY_NODE])
    _allow(element, "topic", "subscribe", profile.reads)
    _allow(element, "service", "reply", [f"~/{service}" for service in _SERVICES])
    return element


def _allow(profile: Element, kind: str, right: str, names: list[str]) -> None:
    rule = SubElement(profile, f"{kind}s", {right: "ALLOW"})
    for name in sorted(set(names)):
        SubElement(rule, kind).text = name
