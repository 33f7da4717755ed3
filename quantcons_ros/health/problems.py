"""What an operator should know. It imports nothing of ours, so that every package can use it."""

from collections.abc import Iterable
from enum import Enum


class Code(Enum):
    """The values are on /diagnostics and in `status --json`, and never change."""

    # Of the robot's own value
    NO_VALUE = "no_value"
    ROUNDING = "rounding"
    DOUBTFUL_INPUT = "doubtful_input"
    SHARED_INPUT = "shared_input"
    OLD_VALUES = "old_values"
    # Of the rounds
    STARTING = "starting"
    WAITING = "waiting"
    TOO_FEW = "too_few"
    GOING_ON_WITHOUT = "going_on_without"
    NO_RESULT = "no_result"
    OUT_OF_DATE = "out_of_date"
    RESTARTED = "restarted"
    # Of the links
    DEAD_LINK = "dead_link"
    SLOW_CHANNEL = "slow_channel"
    # Of the set-up
    ALONE = "alone"
    OTHER_FILE = "other_file"
    IGNORED_MESSAGES = "ignored_messages"
    TWIN = "twin"
    FLEET_FULL = "fleet_full"
    SECOND_PUBLISHER = "second_publisher"
    NAMESPACE = "namespace"
    OUTPUT = "output"
    # Only from `status`
    NOT_HEARD = "not_heard"
    APART = "apart"
    UNKNOWN = "unknown"  # from a release that has no codes, or has later ones


class Problem(str):
    """A sentence for people. Programs go by its `code`, and by the `agents` that it names."""

    code: Code
    agents: tuple[str, ...]

    def __new__(cls, code: Code, text: str, agents: Iterable[str] = ()) -> "Problem":
        problem = super().__new__(cls, text)
        problem.code = code
        problem.agents = tuple(agents)
        return problem

    def to_dict(self) -> dict[str, object]:
        return {"code": self.code.value, "agents": self.agents, "text": str(self)}
