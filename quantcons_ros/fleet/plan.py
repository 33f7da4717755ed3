"""The processes to start on this host. Launch files and `quantcons run` share this plan."""

import os
from dataclasses import dataclass
from typing import NamedTuple

from quantcons_ros.bags.writer import check_destination
from quantcons_ros.errors import InputError
from quantcons_ros.policies import policy_of
from quantcons_ros.topology import Topology
from quantcons_ros.topology.names import read_prefix
from quantcons_ros.topology.sensors import Sensor

EXECUTABLE = "quantcons_node"
_MOST_OWN_PROCESSES = 20  # discovery grows with the square of this
_SHARED_PROCESSES = 8


@dataclass(frozen=True)
class Options:
    agents: str | None = None  # names with commas between; None is the whole fleet
    clock: bool = True
    processes: int = 0  # for the agents; 0 chooses
    rounds: int = 1
    max_steps: int = 0
    record: str = ""
    storage: str = "mcap"
    use_sim_time: bool = False
    namespace: str = ""


class Process(NamedTuple):
    role: str  # the first argument of the executable
    label: str
    arguments: list[str]
    is_vital: bool = False  # if it crashes, the others are stopped


def local_agents(topology: Topology, agents: str | None) -> list[int]:
    if agents is None:
        return list(range(len(topology.agents)))
    names = [agents] if agents in topology.agents else agents.split(",")
    return sorted({topology.index(name.strip()) for name in names if name.strip()})


def host_suffix(topology: Topology, local: list[int]) -> str:
    """For the name of a clock or a recorder, since every host may have one."""
    is_part = 0 < len(local) < len(topology.agents)
    return "_" + topology.namespaces[local[0]].replace("/", "_") if is_part else ""


def without_remaps(words: list[str], *names: str) -> list[str]:
    """ROS arguments, less the rules that remap these special names."""
    rules = {at for at, word in enumerate(words) if word.partition(":=")[0] in names}
    return [word for at, word in enumerate(words) if rules.isdisjoint((at, at + 1))]


def plan(topology: Topology, path: str, options: Options) -> list[Process]:
    """`path` is where the processes read the topology from.

    All travels as plain arguments, since ROS parameters would retype names such as `no` and `007`.
    """
    local = local_agents(topology, options.agents)
    is_clocked = policy_of(topology).clock is not None
    if not local and not (options.clock and is_clocked):
        raise InputError("with no agents and no clock there is nothing to run")
    for agent in local:
        if topology.values[agent] is None:
            Sensor(topology, agent)  # refused here, before anything starts
    common = [
        f"--topology={os.path.abspath(path)}",
        f"--policy={topology.policy}",
        f"--seed={topology.seed}",
        f"--rounds={options.rounds}",
    ]
    if prefix := read_prefix(options.namespace):
        common.append(f"--namespace={prefix}")

    def process(role: str, label: str, agents: list[int], *more: str) -> Process:
        names = ",".join(topology.namespaces[agent] for agent in agents)
        is_vital = role == "recorder" or (role == "clock" and options.agents is None)
        return Process(role, label, [role, *common, f"--agents={names}", *more], is_vital)

    processes = []
    if options.record:
        check_destination(options.record, options.storage)
        bag = f"--bag={os.path.abspath(options.record)}", f"--storage={options.storage}"
        processes.append(process("recorder", "recorder", local, *bag))
    pacing = ["--await-recorder"] * bool(options.record) + ["--use-sim-time"] * options.use_sim_time
    if options.clock and is_clocked:
        processes.append(
            process("clock", "clock", local, f"--max-steps={options.max_steps}", *pacing)
        )
    usual = len(local) if len(local) <= _MOST_OWN_PROCESSES else _SHARED_PROCESSES
    count = min(options.processes or usual, len(local))
    for i in range(count):
        share = local[i * len(local) // count : (i + 1) * len(local) // count]
        ends = dict.fromkeys(topology.namespaces[agent] for agent in (share[0], share[-1]))
        processes.append(process("agents", "..".join(ends), share, *([] if is_clocked else pacing)))
    return processes
