"""The two ends of an edge, for one round.

Each transfer carries the edge's running total, and the receiver takes the difference. So a
transfer that is lost, doubled or overtaken can neither create nor destroy mass.
"""

from quantcons_ros.clocked.messages import Transfer
from quantcons_ros.protocol.mass import Mass, add, subtract, wrap


class Outbox:
    def __init__(self, clock: int, round_number: int, agent: int) -> None:
        self.sent = 0
        self._header = clock, round_number, agent
        self._latest: dict[int, Transfer] = {}  # by receiver

    def send(self, receiver: int, step: int, mass: Mass) -> Transfer:
        if before := self._latest.get(receiver):
            number = before.number + 1
            total = wrap(add(before.total, mass))
        else:
            number = 1
            total = mass
        transfer = Transfer(*self._header, receiver, step, number, mass, total)
        self._latest[receiver] = transfer
        self.sent += 1
        return transfer

    def since(self, step: int) -> list[Transfer]:
        """What to resend to make up for any loss from `step` on."""
        return [transfer for transfer in self._latest.values() if transfer.step >= step]


class Inbox:
    def __init__(self) -> None:
        self.taken = 0
        self._latest: dict[int, Transfer] = {}  # by sender
        self._taken_totals: dict[int, Mass] = {}

    def put(self, transfer: Transfer) -> bool:
        """Keep a transfer until it is taken. Returns False for a repeat, or an overtaken one."""
        known = self._latest.get(transfer.sender)
        if known and known.number >= transfer.number:
            return False
        self._latest[transfer.sender] = transfer
        return True

    def has(self, sender: int, step: int) -> bool:
        return sender in self._latest and self._latest[sender].step >= step

    def take(self, sender: int, step: int) -> Mass:
        """The mass sent up to `step` and not yet taken. The sender may be one step ahead."""
        latest = self._latest[sender]
        total = latest.total if latest.step <= step else subtract(latest.total, latest.mass)
        before = self._taken_totals.get(sender)
        self._taken_totals[sender] = total
        self.taken += 1
        return wrap(subtract(total, before) if before else total)
