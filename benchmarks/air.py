"""What an open fleet at 1 Hz sends, on real hosts with static peers, and who sends it."""

import contextlib
import json
import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from helpers import hosts
from helpers.processes import until

from benchmarks import fleets
from quantcons_ros import build_topology
from quantcons_ros.cli.output import table
from quantcons_ros.network.ports import Ports, domain_of

_SETTLING, _WINDOW = 20, 40  # seconds
# "announcer" is what goes to the door or to a port with no process. That leaves 2 packets of each
# sweep under DDS's own "discovery".
_KINDS = "knocks", "announcer", "discovery", "topics"


class Case(NamedTuple):
    size: int
    loss: int = 0  # in percent
    rate: str = ""  # of the channel that all share
    is_cold: bool = False  # the rate holds from the start, and not only once all have met
    absent: int = 0  # static peers that answer ARP and nothing else
    records: bool = False


CASES = {
    "20": Case(20),
    "20, 5% loss": Case(20, loss=5),
    "10 share 1 Mbit/s, 5% loss": Case(10, loss=5, rate="1mbit"),
    "the same from a cold start": Case(10, loss=5, rate="1mbit", is_cold=True),
    "10": Case(10),
    "10, and 10 absent": Case(10, absent=10),
    "10 that record": Case(10, records=True),
}


def air(folder: Path) -> None:
    if reason := hosts.unavailable():
        print(f"skipped: {reason}")
        return
    report(folder, CASES)
    joining(folder)


def report(folder: Path, cases: dict[str, Case]) -> None:
    rows = [(name, *_measure(folder, case)) for name, case in cases.items()]
    print("packets/kB a second, of all hosts together; `start` is MB, until the window opens")
    heading = "robots", f"results of {_WINDOW}", "all", *_KINDS, "start", "announcer's"
    print(table(heading, rows))


def _measure(folder: Path, case: Case) -> list[str]:
    with hosts.Lan(case.size + case.absent) as lan, contextlib.ExitStack() as stack:
        lan.lose(case.loss)
        for host in lan.hosts[case.size :]:
            host.filter("drop")
        if case.is_cold:
            lan.share(case.rate)
        present = lan.hosts[: case.size]
        for host in present:
            _start_counting(host)
        robots = [
            stack.enter_context(_robot(folder, lan, number, case.records))
            for number in range(case.size)
        ]
        if case.rate and not case.is_cold:
            for robot in robots:
                robot.next_result(lambda result: len(result["members"]) == case.size)
            time.sleep(_SETTLING)  # DDS still repeats what was lost
            lan.share(case.rate)
        time.sleep(_SETTLING)
        before, since = _sent(present), time.monotonic()
        time.sleep(_WINDOW)
        after, seconds = _sent(present), time.monotonic() - since
        results = min(_full_results(robot, case.size, since) for robot in robots)
    rates = {key: (after[key] - before[key]) / seconds for key in after}
    return [
        str(results),
        *(f"{rates[k, 'packets']:,.0f}/{rates[k, 'bytes'] / 1e3:,.0f}" for k in ("all", *_KINDS)),
        *(f"{before[kind, 'bytes'] / 1e6:.1f}" for kind in ("all", "announcer")),
    ]


def _full_results(robot: Any, size: int, since: float) -> int:
    in_window = (result for result in robot.results if since < result["at"] <= since + _WINDOW)
    return sum(result["converged"] and len(result["members"]) == size for result in in_window)


@contextlib.contextmanager
def _robot(folder: Path, lan: Any, number: int, records: bool = False) -> Iterator[Any]:
    """It waits for the node to be up, since a few cores cannot start a whole fleet at once."""
    with contextlib.ExitStack() as stack:

        def start(*words: object) -> Any:
            command = lan.hosts[number].command([sys.executable, "-m", *words])
            return stack.enter_context(fleets.running(command, env=lan.environment))

        if records:  # the process that `--record` adds
            path = fleets.saved(build_topology("any", "any", policy="mesh", round_period=1), folder)
            options = f"--agents=r{number}", f"--bag={folder}/bag-{time.monotonic_ns()}"
            start("quantcons_ros.host.node", "recorder", f"--topology={path}", *options)
        robot = start("benchmarks.robot", f"r{number}")
        robot.says("started")
        yield robot


def _start_counting(host: Any) -> None:
    """Sort what leaves the host by its ports. ARP and ICMP are in no kind."""
    ports = Ports(domain_of(os.environ))
    # DDS writes only to ports on which a process listens, and no host here has more than two.
    unused = ", ".join(map(str, ports.participants(32)[2:]))
    rules = (
        ("knocks", f"udp sport {ports.door}"),
        ("knocks", f"udp dport {ports.door} udp length < 32"),
        ("announcer", f"udp dport {{ {ports.door}, {unused} }}"),
        ("discovery", "udp dport & 1 == 0"),
        ("topics", "udp dport & 1 == 1"),
    )
    counters = "".join(f"counter {kind} {{ }}; " for kind in _KINDS)
    chain = "".join(f"oifname eth0 {rule} counter name {kind} accept; " for kind, rule in rules)
    chain = f"chain out {{ type filter hook output priority 0; {chain} }}"
    host.shell(f"nft 'table ip air {{ {counters} {chain}; }}'")


def _sent(senders: list[Any]) -> Counter[tuple[str, str]]:
    """The packets and the bytes of each kind, and of "all"."""
    sent: Counter[tuple[str, str]] = Counter()
    for host in senders:
        link, listed = host.shell("ip -s -j link show eth0; nft -j list counters").splitlines()
        counters = [each["counter"] for each in json.loads(listed)["nftables"] if "counter" in each]
        for counter in (*counters, json.loads(link)[0]["stats64"]["tx"] | {"name": "all"}):
            sent.update({(counter["name"], unit): counter[unit] for unit in ("packets", "bytes")})
    return sent


def joining(folder: Path) -> None:
    """19 robots run, and the 20th joins."""
    with hosts.Lan(20) as lan, contextlib.ExitStack() as stack:
        first, *_ = (stack.enter_context(_robot(folder, lan, number)) for number in range(19))
        first.next_result(lambda result: len(result["members"]) == 19)
        time.sleep(10)
        seen = len(first.results)
        newcomer = stack.enter_context(_robot(folder, lan, 19))
        newcomer.says("found")
        found_at = time.monotonic()
        joined = until(lambda: [r for r in newcomer.results if len(r["members"]) == 20])[0]
        time.sleep(10)
        times = [result["at"] for result in first.results[seen - 1 :] if result["converged"]]
        gap = max(later - earlier for earlier, later in pairwise(times))
        print(f"joined {joined['at'] - found_at:.1f} s after DDS found it; longest gap {gap:.1f} s")
