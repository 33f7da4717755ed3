"""Robots as network namespaces on one bridge, which is itself in a namespace."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psutil

from quantcons_ros.network import discovery, profiles
from quantcons_ros.network.ports import Ports

LISTENER = Path(__file__).with_name("listener.py")
SENSOR = Path(__file__).with_name("sensor.py")
_HOLD = (
    # Shared memory of its own, or DDS would carry the traffic around the network.
    "mount -t tmpfs none /dev/shm && "
    "{ [ ! -e /etc/machine-id ] || { tr -d - </proc/sys/kernel/random/uuid >/dev/shm/id && "
    "mount --bind /dev/shm/id /etc/machine-id; }; } && "
    "ip link set lo up && echo ready && exec cat"
)


def unavailable():
    """Why hosts cannot be made here, or nothing."""
    tools = "unshare", "nsenter", "ip", "tc", "nft"
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        return f"network namespaces need {', '.join(missing)}"
    probe = subprocess.run(["unshare", "-nm", "sh", "-c", _HOLD], input=b"", capture_output=True)
    return probe.returncode and f"cannot make a network namespace: {probe.stderr.decode().strip()}"


class Host:
    def __init__(self, address=None):
        self.address = address
        self._holder = psutil.Popen(
            ["unshare", "-nm", "sh", "-c", _HOLD], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert self._holder.stdout.readline() == b"ready\n"
        self.pid = self._holder.pid

    def command(self, words):
        return ["nsenter", "-t", str(self.pid), "-n", "-m", "--wd=.", *words]

    def shell(self, script):
        words = self.command(["sh", "-ec", script])
        return subprocess.run(words, check=True, capture_output=True, text=True).stdout

    def filter(self, *rules, hook="input"):
        """Replace the host's firewall for what crosses the network, with no moment between."""
        way = "iifname" if hook == "input" else "oifname"
        chain = f"type filter hook {hook} priority 0; "
        chain += "".join(f"{way} eth0 {rule}; " for rule in rules)
        self.shell(f"nft 'flush ruleset; table inet test {{ chain net {{ {chain} }}; }}'")

    def overflow(self):
        """The packets that found the queue to a throttled host full."""
        return json.loads(self.shell("tc -s -j qdisc show dev eth0"))[0]["drops"]

    def move(self, address):
        self.shell(f"ip address flush dev eth0; ip address add {address}/24 dev eth0")
        self.address = address

    def close(self):
        self._holder.communicate()


class Lan:
    def __init__(self, size, off=0):
        """The hosts that are `off` are static peers too, and have their links down."""
        self._switch = Host()
        self._switch.shell("ip link add br0 type bridge; ip link set br0 up")
        made = self._made = [Host(f"10.77.0.{number + 1}") for number in range(size + off)]
        self.hosts = made[:size]
        for number, host in enumerate(made):
            self._switch.shell(
                f"ip link add p{number} type veth peer name eth0 netns {host.pid};"
                f"ip link set p{number} master br0 up"
            )
            state = "up" if number < size else "down"
            host.shell(f"ip address add {host.address}/24 dev eth0; ip link set eth0 {state}")
        self._out_of_range = {host: [] for host in self.hosts}
        # The unicast discovery that docs/network.md describes.
        self.environment = {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_STATIC_PEERS": ";".join(host.address for host in made),
            "FASTDDS_DEFAULT_PROFILES_FILE": None,
            "FASTRTPS_DEFAULT_PROFILES_FILE": None,
            "CYCLONEDDS_URI": None,
        }
        # For a plain node that talks only to its own host. Humble would use multicast.
        self.local = self.environment | {"ROS_STATIC_PEERS": None}
        self._folder = tempfile.TemporaryDirectory()
        if os.environ.get("ROS_DISTRO") == "humble":
            reach = profiles.Reach(Ports(0), loopback=True)
            profile = Path(self._folder.name, "local.xml")
            profile.write_text(profiles.fast_dds(reach))
            self.local |= discovery.profile_variables(profile)
            self.local["CYCLONEDDS_URI"] = profiles.cyclone(reach)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for host in (*self._made, self._switch):
            host.close()
        self._folder.cleanup()

    def link(self, pairs):
        """From now on IP passes only within these pairs of hosts. Faults come on top of that."""
        for host in self.hosts:  # so that an old link and a new one are never up together
            host.filter("drop")
        links = {frozenset(pair) for pair in pairs}
        for host in self.hosts:
            far = (other for other in self.hosts if {host, other} not in links)
            self._out_of_range[host] = [f"ip saddr {other.address} drop" for other in far]
        self.heal()

    def lose(self, percent):
        for host in self.hosts:
            self._filter(host, f"numgen random mod 100 < {percent} counter drop")

    def throttle(self, slow, rate):
        """As on Wi-Fi, what goes to this host queues up at its sender, charged to the socket."""
        for host in (host for host in self.hosts if host is not slow):
            host.shell(
                "tc qdisc add dev eth0 root handle 1: htb;"
                f"tc class add dev eth0 parent 1: classid 1:1 htb rate {rate} quantum 1500;"
                "tc qdisc add dev eth0 parent 1:1 pfifo limit 2000;"
                f"tc filter add dev eth0 parent 1: u32 match ip dst {slow.address} flowid 1:1"
            )

    def share(self, rate):
        """All hosts share one channel of this rate, with one queue of 100 kB. Call it once."""
        self._switch.shell(
            "ip link add air type ifb; ip link set air up;"
            f"tc qdisc add dev air root tbf rate {rate} burst 3000 limit 100000"
        )
        for number in range(len(self._made)):
            self._switch.shell(
                f"tc qdisc add dev p{number} ingress;"
                f"tc filter add dev p{number} ingress u32 match u32 0 0 "
                "action mirred egress redirect dev air"
            )

    def overflow(self):
        """The packets that found the queue of the shared channel full."""
        return json.loads(self._switch.shell("tc -s -j qdisc show dev air"))[0]["drops"]

    def isolate(self, *group):
        """Cut these hosts off from the rest."""
        for host in self.hosts:
            beyond = (other for other in self.hosts if (other in group) != (host in group))
            self._filter(host, *(f"ip saddr {other.address} drop" for other in beyond))

    def heal(self):
        for host in self.hosts:
            self._filter(host)

    def _filter(self, host, *faults):
        host.filter(*self._out_of_range[host], *faults)
