"""Simulated time, read when it is needed."""

from rosgraph_msgs.msg import Clock

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.ros import qos
from quantcons_ros.ros.lean_executor import CollectableExecutor
from quantcons_ros.ros.lean_node import LeanNode, names_of


class SimTime:
    """Keeps /clock out of the owner's executor, so a 1 kHz clock never wakes Python."""

    def __init__(self, owner: LeanNode) -> None:
        self._owner = owner
        self._seconds = 0.0
        self._node = LeanNode(
            f"_{owner.get_name()}_time",  # hidden, since nothing spins it to answer a tool
            namespace=owner.get_namespace(),
            context=owner.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._topic: str = owner.resolve_topic_name("/clock")
        self._node.listen(Clock, self._topic, self._on_clock, qos.LATEST)
        self._executor = CollectableExecutor(context=owner.context)
        self._executor.add_node(self._node)

    def now(self) -> float:
        """Seconds, or 0 until /clock is heard."""
        # The first call may only finish the executor's last pass; the second is a fresh look.
        before = self._seconds
        for _ in range(2):
            self._executor.spin_once(timeout_sec=0)
            if self._seconds != before:
                break
        return self._seconds

    def problems(self) -> list[Problem]:
        if len(names_of(self._owner.sources_of(self._topic))) < 2:
            return []
        text = (
            f"{self._topic} has more than one publisher, so simulated time may jump back and forth "
            "and open rounds too often; leave it to one simulator, bridge or bag"
        )
        return [Problem(Code.SECOND_PUBLISHER, text)]

    def destroy(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()

    def _on_clock(self, message: Clock) -> None:
        self._seconds = message.clock.sec + message.clock.nanosec / 1e9
