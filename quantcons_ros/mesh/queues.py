"""How long messages have waited in queues: in a socket, in TCP, on the air or in a frozen process.

Each message has the time at which it was sent, on its sender's clock. Its arrival less that time is
the offset between the two clocks, plus the trip. So what exceeds the least such difference from
that process was spent in queues, as in LEDBAT (RFC 6817). The clocks need not agree.
"""

import math
from dataclasses import dataclass

from quantcons_ros.mesh.messages import CLOCK_DRIFT, MICROSECONDS

_PEAK_DECAY = 0.8  # in each round, beside that over time
_LONGEST_WAIT = 10  # failure timeouts
_MOST_SENDERS = 4096
_ONE_MESSAGE = range(100)  # by how much the stamps of its frames differ


@dataclass(slots=True)
class _Sender:
    first_heard_at: float
    first_sent: int
    heard_at: float
    least: float = math.inf  # arrival less `sent`, plus what the clocks may have drifted since
    least_sent: int = 0  # the stamp of that message
    trusted_for: float = math.inf  # the most seconds by which it may have overtaken another
    last_wait: float = 0
    backlog_until: float = -math.inf


class Queues:
    """What one process measures. `brief` is how late an alarm may be, unless we were frozen."""

    def __init__(self, failure_timeout: float, brief: float, now: float) -> None:
        self.neighbours = 0  # how many processes we hear
        self._failure_timeout = failure_timeout
        self._longest_wait = _LONGEST_WAIT * failure_timeout
        self._brief = brief
        self._started_at = now
        self._last_stamp = 0
        self._senders: dict[int, _Sender] = {}  # by process
        self._neighbours_since = -math.inf
        self._heard_at = -math.inf
        self._first_messages_since = math.inf
        self._long_waits_since = self._long_wait_at = -math.inf
        self._latest_wait = 0.0
        self._lag = 0.0  # at `_heard_at`
        self._peak = 0.0  # the same
        self._ran_at = now
        self._frozen_since = now
        self._own_queue_read_at = -math.inf

    def stamp(self, now: float) -> int:
        """For the field `sent`. No two are the same."""
        microseconds = int((now - self._started_at) * MICROSECONDS)
        self._last_stamp = max(self._last_stamp + 1, microseconds)
        return self._last_stamp

    def since(self, stamp: int, now: float) -> float:
        """The seconds since we sent that."""
        return now - self._started_at - stamp / MICROSECONDS

    def lag(self, now: float) -> float:
        """How long the queues around us are. We take them to drain at half the real speed."""
        return max(0.0, self._lag - (now - self._heard_at) / 2)

    def peak(self, now: float) -> float:
        """The longest lag of late, which is about how long it takes if all speak at once."""
        return max(0.0, self._peak - (now - self._heard_at) / 20)

    def latest_wait(self, now: float) -> float:
        """That of the last message, for a while. It may be all that shows that we fill a queue."""
        return self._latest_wait if now < self._heard_at + 2 * self._latest_wait else 0

    def note_round(self) -> None:
        self._peak *= _PEAK_DECAY

    def has_thawed(self, alarm: float, now: float) -> bool:
        """Whether we were stopped, starved or suspended. Call it each time that the agent runs."""
        is_late = now > alarm + self._brief
        if is_late:
            if self._ran_at >= self._own_queue_read_at:  # or else the last freeze has left news
                self._frozen_since = self._ran_at
            self._own_queue_read_at = now + self._brief
        self._ran_at = now
        return is_late

    def note_twin(self, process: int, sent: int, now: float) -> None:
        """It may come from a bag, so its wait says nothing of the channel."""
        if sent:
            self._queued(self._senders.get(process) or self._add(process, sent, now), sent, now)

    def measure(self, process: int, sent: int, now: float) -> float:
        """How long a message that arrives now has waited. Call it once for each."""
        is_stranger = process not in self._senders
        sender = self._add(process, sent, now) if is_stranger else self._senders[process]
        if is_stranger or sender.heard_at < self._neighbours_since:
            self.neighbours += 1
        heard_at = sender.heard_at
        queued = self._queued(sender, sent, now) if sent else 0.0
        sender.heard_at = now
        slow_since = heard_at if sender.last_wait > queued / 2 else now
        sender.last_wait = queued
        is_first = sent > 0 and sent - sender.first_sent in _ONE_MESSAGE
        self._note_lag(queued, slow_since, is_first, now)
        return queued

    def unmeasured(self, process: int, sent: int, now: float) -> float:
        """How long it may have waited out a freeze of ours, where no stamp can show that."""
        if now >= self._own_queue_read_at:
            return 0
        is_measured = sent and self._senders[process].first_heard_at <= self._frozen_since
        return 0 if is_measured else now - self._frozen_since - self._brief

    def is_backlog(self, process: int, queued: float, now: float) -> bool:
        """Whether a message that was just measured comes from before an outage.

        Such messages come in a rush, from the oldest to the newest. A queue that stays long is no
        backlog, since it raises the lag.
        """
        if queued <= self._brief:
            return False
        sender = self._senders[process]
        if queued > max(self._failure_timeout, 2 * self.lag(now)):
            sender.backlog_until = now + self._brief
        return now < sender.backlog_until

    def note_too_long(self, process: int, seconds: float) -> None:
        """A message proves to have waited so much less than measured: its sender's clock paused."""
        self._senders[process].least += seconds

    def recount_neighbours(self, since: float) -> None:
        self._neighbours_since = since
        self.neighbours = sum(sender.heard_at >= since for sender in self._senders.values())

    def _add(self, process: int, sent: int, now: float) -> _Sender:
        if len(self._senders) >= _MOST_SENDERS:
            del self._senders[min(self._senders, key=lambda each: self._senders[each].heard_at)]
            self.recount_neighbours(self._neighbours_since)
        sender = self._senders[process] = _Sender(now, sent, heard_at=now)
        return sender

    def _queued(self, sender: _Sender, sent: int, now: float) -> float:
        difference = now - sent / MICROSECONDS
        sender.least += CLOCK_DRIFT * (now - sender.heard_at)
        sender.heard_at = now
        overtaken_by = (sender.least_sent - sent) / MICROSECONDS
        if overtaken_by > sender.trusted_for:  # so that stamp was false
            sender.least = math.inf
        if difference <= sender.least:
            # A stamp far ahead of those before it is believed only while none is far behind it.
            is_leap = 2 * self._failure_timeout < sender.least - difference < math.inf
            sender.trusted_for = self._failure_timeout if is_leap else self._longest_wait
            sender.least, sender.least_sent = difference, sent
        return difference - sender.least

    def _note_lag(self, queued: float, slow_since: float, is_first: bool, now: float) -> None:
        self._latest_wait = min(queued, self._longest_wait)
        # A first message shows no wait. But those of a fleet that starts at once are one queue.
        if not is_first or now > self._heard_at + 4 * self._brief:
            self._first_messages_since = math.inf
        if is_first:
            self._first_messages_since = min(self._first_messages_since, now)
            queued = now - self._first_messages_since
        # A long wait counts only as far as such waits keep coming, unlike those of an outage.
        lag = self.lag(now)
        if queued > lag + self._brief:
            if now > self._long_wait_at + max(self._failure_timeout, queued / 2):
                self._long_waits_since = now
            self._long_wait_at = now
            lasted = now - min(self._long_waits_since, slow_since)
            queued = min(queued, max(lag, self._brief + 2 * lasted))
        self._lag = max(lag, min(queued, self._longest_wait))
        self._peak = max(self.peak(now), self._lag)
        if not lag and queued < self._brief:  # a word from each, with no wait, halves it
            self._peak *= 0.5 ** (1 / max(1, self.neighbours))
        self._heard_at = now
