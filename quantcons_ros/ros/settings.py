"""The topology's settings, as `ros2 param` shows them."""

from quantcons_ros.topology import Topology
from quantcons_ros.topology.numbers import exact_text


def settings_of(topology: Topology) -> dict[str, tuple[object, str]]:
    """Each setting's value and description. Only the file sets them, as all robots must agree."""
    settings = {
        "policy": (topology.policy, "how the average is reached"),
        "resolution": (exact_text(topology.resolution), "values are multiples of this"),
        "min_members": (topology.min_members, "the fewest values that make a result"),
        "round_period": (topology.round_period, "seconds from one round to the next"),
        "failure_timeout": (topology.failure_timeout, "seconds of silence that count as a loss"),
        "startup_timeout": (topology.startup_timeout, "seconds that the first round waits"),
        "input_timeout": (topology.input_timeout, "seconds after which a live value is stale"),
        "max_age": (topology.max_age, "seconds of age past which no average is published"),
        "fingerprint": (
            str(topology.file_fingerprint),
            "equal where the files mean the same",
        ),
    }
    if topology.any_agents:
        settings["max_agents"] = topology.max_agents, "the most robots on the roster"
        settings["forget_after"] = topology.forget_after, "seconds until an absent robot is dropped"
    return {
        key: (value, f"From the topology file: {text}.") for key, (value, text) in settings.items()
    }
