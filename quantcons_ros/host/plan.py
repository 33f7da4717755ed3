"""The processes to start on this host. Launch files and `quantcons run` share this plan."""

import itertools
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from quantcons_ros.bags.limit import TIME, read_size
from quantcons_ros.bags.writer import check_destination, overhead
from quantcons_ros.errors import InputError
from quantcons_ros.fields.preflight import check_agent
from quantcons_ros.phrases import unknown
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.topology import POLICIES, Topology
from quantcons_ros.topology.names import read_prefix

EXECUTABLE = "quantcons_node"
NETWORKS = ("auto", "ros")  # our DDS settings where they help, or none
BOOLEANS = {"true": True, "1": True, "false": False, "0": False}  # as launch spells them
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
    record_limit: str = ""  # such as 500M
    record_if_possible: bool = False  # the agents run even if the bag cannot be opened
    storage: str = "mcap"
    use_sim_time: bool = False
    namespace: str = ""
    network: str = "auto"


HELP = {  # for `run` and the launch files alike
    "policy": f"{', '.join(POLICIES)}, or MODULE:CLASS for a rule; in place of the file's",
    "processes": "how many processes the agents share; by default it chooses",
    "record": "a new folder to record a rosbag into; {time} is filled in",
    "record_limit": "such as 500M: the oldest of the recording is deleted to stay within this",
    "storage": "the bag's format: mcap (the default) or sqlite3",
    "use_sim_time": "pace the rounds by /clock",
    "namespace": "goes before all the fleet's topics and nodes",
    "network": "ros leaves DDS exactly as ROS sets it (default: auto)",
}


class Process(NamedTuple):
    role: str  # the first argument of the executable
    label: str
    arguments: list[str]
    is_vital: bool = False  # if it crashes, the others are stopped
    average: str = ""  # the name of the one that it serves. The recorder serves all


def with_local_agents(topology: Topology, agents: str | None) -> Topology:
    """An open fleet, with the robots that this host names. Any other stays as it is."""
    if not topology.any_agents:
        return topology
    names = [name.strip() for name in (agents or "").split(",") if name.strip()]
    if not names and not topology.agents:
        raise InputError(
            "the file says `agents: any`, so name this robot: `--agents rover`, or with "
            "`ros2 launch`, `agents:=rover`"
        )
    return topology.including(names)


def local_agents(topology: Topology, agents: str | None) -> list[int]:
    if agents is None:
        return list(range(len(topology.agents)))
    names = [agents] if agents in topology.agents else agents.split(",")
    return sorted({topology.index(name.strip()) for name in names if name.strip()})


def without_remaps(words: list[str], *names: str) -> list[str]:
    """ROS arguments, less the rules that remap these special names."""
    dropped = set()
    for at, word in enumerate(words):
        if word.partition(":=")[0] in names:
            dropped |= {at - 1, at}  # the rule, and the -r before it
    return [word for at, word in enumerate(words) if at not in dropped]


def plan(topology: Topology, path: str, options: Options) -> list[Process]:
    """The processes to start, in order. `path` is where they read the topology from.

    All travels as plain arguments, since ROS parameters would retype names such as `no` and `007`.
    """
    topology = with_local_agents(topology, options.agents)
    workers = plan_average(topology, path, options)
    return plan_recorder({path: topology}, options) + workers


def plan_average(topology: Topology, path: str, options: Options) -> list[Process]:
    """The clock and the agents of one file. An open fleet must already have its local agents."""
    local = local_agents(topology, options.agents)
    is_clocked = policy_of(topology).clock is not None
    runs_clock = is_clocked and options.clock
    if not local and not runs_clock:
        raise InputError("with no agents and no clock there is nothing to run")
    for agent in local:
        check_agent(topology, agent)
    common = _common_arguments(topology, path, options)
    names = _local_names(topology, options)

    def arguments(role: str, agents: list[str]) -> list[str]:
        return [role, *common, f"--agents={','.join(agents)}"]

    processes = []
    if runs_clock:
        words = arguments("clock", names)
        words += [f"--max-steps={options.max_steps}", *_pacing_arguments(options)]
        is_only_clock = options.agents is None
        processes.append(Process("clock", "clock", words, is_only_clock, topology.name))
    for share in _shares(names, options.processes):
        words = [*arguments("agents", share), f"--beside={','.join(names)}"]
        if not is_clocked:
            words += _pacing_arguments(options)
        label = share[0] if len(share) == 1 else f"{share[0]}..{share[-1]}"
        processes.append(Process("agents", label, words, average=topology.name))
    return processes


def plan_recorder(files: Mapping[str, Topology], options: Options) -> list[Process]:
    """The one process that records all these files, by their paths, into one bag. Or none."""
    if not options.record:
        if options.record_limit:
            read_size(options.record_limit, overhead=0)  # a misspelt size is the first mistake
            raise InputError("a record limit needs a folder to record into, such as bags/{time}")
        return []
    (path, first), *others = files.items()
    words = ["recorder", *_common_arguments(first, path, options)]
    words.append(f"--agents={','.join(_local_names(first, options))}")
    for path, topology in others:
        words.append(f"--also-topology={os.path.abspath(path)}")
        words.append(f"--also-agents={','.join(_local_names(topology, options))}")
    if options.record_limit:
        size = read_size(options.record_limit, _overhead(files, options))
        words += [f"--limit={size}", f"--pattern={os.path.abspath(options.record)}"]
    bag = _with_time(options.record)
    if options.record_if_possible:
        words.append("--if-possible")
    else:
        check_destination(bag, options.storage)
    words += [f"--bag={os.path.abspath(bag)}", f"--storage={options.storage}"]
    return [Process("recorder", "recorder", words, is_vital=True)]


def _overhead(files: Mapping[str, Topology], options: Options) -> int:
    topics = sum(
        len(topics_of(each).recorded(local_agents(each, options.agents))) + 1
        for each in files.values()
    )
    return overhead(topics, "".join(each.to_yaml() for each in files.values()))


def _local_names(topology: Topology, options: Options) -> list[str]:
    # A name in a file may hold a comma, but its namespace will do. No file has an open fleet's.
    spellings = topology.agents if topology.any_agents else topology.namespaces
    return [spellings[agent] for agent in local_agents(topology, options.agents)]


def read_network(word: str) -> str:
    if word not in NETWORKS:
        raise InputError(unknown("network", word, NETWORKS))
    return word


def read_record(record: str, limit: str, is_launched_directly: bool) -> tuple[str, str]:
    """The launch arguments `record` and `record_limit`, as the folder and the limit to use."""
    if record.lower() not in BOOLEANS:
        return record, limit
    if is_launched_directly and BOOLEANS[record.lower()]:
        raise InputError(f"record:={record} names no folder; give one, as in record:=bags/{TIME}")
    return "", ""  # that is a parent launch file's own `record`, which an include inherits


def remarks(topology: Topology, options: Options, for_ever: str) -> list[str]:
    """On defaults that a real fleet seldom wants. `for_ever` is how to ask for no end."""
    found = []
    if options.agents and options.rounds == 1:
        found.append(f"this robot exits after one result; to keep it running, add {for_ever}")
    is_live = topology.any_agents or None in topology.values
    if (
        is_live
        and options.rounds != 1
        and not topology.round_period
        and not topology.has_input_trigger
    ):
        found.append(
            "rounds run back to back, as fast as the network allows; for one a second, add "
            "`round_period: 1` to the file"
        )
    return found


def _with_time(folder: str) -> str:
    """Fill in {time}. A robot with no clock battery starts at the same time again."""
    if TIME not in folder:
        return folder
    now = time.strftime("%Y-%m-%d_%H-%M-%S")
    times = (f"{now}_{number}" if number > 1 else now for number in itertools.count(1))
    folders = (folder.replace(TIME, each) for each in times)
    return next(each for each in folders if not os.path.lexists(each))


def _common_arguments(topology: Topology, path: str, options: Options) -> list[str]:
    return [
        f"--topology={os.path.abspath(path)}",
        f"--policy={topology.policy}",
        f"--seed={topology.seed}",
        f"--rounds={options.rounds}",
        *network_arguments(options),
    ]


def network_arguments(options: Options) -> list[str]:
    """The arguments without which a process would not meet the others."""
    words = []
    if prefix := read_prefix(options.namespace):
        words.append(f"--namespace={prefix}")
    if read_network(options.network) != "auto":
        words.append(f"--network={options.network}")
    return words


def _pacing_arguments(options: Options) -> list[str]:
    """The arguments for whoever opens the rounds: the clock, or with none, each agent."""
    words = []
    if options.record:
        words.append("--await-recorder")
    if options.use_sim_time:
        words.append("--use-sim-time")
    return words


def _shares(agents: list[str], processes: int) -> list[list[str]]:
    """Split the agents evenly over this many processes, or for 0 over the usual number."""
    total = len(agents)
    usual = total if total <= _MOST_OWN_PROCESSES else _SHARED_PROCESSES
    count = min(processes or usual, total)
    return [agents[i * total // count : (i + 1) * total // count] for i in range(count)]
