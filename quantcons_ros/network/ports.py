"""The UDP ports of a ROS domain, as the RTPS standard lays them out."""

from collections.abc import Mapping
from typing import NamedTuple

from quantcons_ros.errors import InputError

MULTICAST_GROUP = "239.255.0.1"


class Ports(NamedTuple):
    domain: int

    @property
    def multicast(self) -> int:
        """Where every process listens for announcements by multicast."""
        return 7400 + 250 * self.domain

    @property
    def door(self) -> int:
        """Where a host answers our announcers' knocks.

        The standard leaves this port free, and a firewall that admits the domain admits it.
        """
        return self.multicast + 9

    def participants(self, most: int) -> range:
        """Where a host's first processes listen for announcements."""
        every_second_port = range(self.multicast + 10, 2**16 - 1, 2)
        return every_second_port[:most]


def domain_of(environment: Mapping[str, str]) -> int:
    domain = environment.get("ROS_DOMAIN_ID") or "0"
    if not domain.isdecimal() or int(domain) > 232:
        raise InputError(f"ROS_DOMAIN_ID must be a number from 0 to 232, not {domain!r}")
    return int(domain)
