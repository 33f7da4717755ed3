"""The `output` key: the average, or a statistic, as a message of the user's type."""

from collections.abc import Sequence
from typing import NamedTuple

from quantcons_ros.topology import scalars
from quantcons_ros.topology.inputs import (
    InputSpec,
    as_yaml,
    read_fields,
    read_message_type,
    read_topic,
)
from quantcons_ros.topology.tree import Node


class OutputSpec(NamedTuple):
    topic: str  # relative to the agent's namespace
    type: str
    fields: tuple[str, ...]
    frame: str = ""  # empty for the input's
    statistic: str = "average"

    def to_yaml(self) -> str:
        return as_yaml({key: value for key, value in self._asdict().items() if value})


def read_outputs(
    node: Node | None, name: str, statistics: Sequence[str], inputs: Sequence[InputSpec]
) -> tuple[OutputSpec, ...]:
    """`name` is the average's, and `inputs` are all that any agent reads by."""
    specs: dict[str, OutputSpec] = {}
    for item in scalars.items(node) if node and not node.null else []:
        spec = _read_output(item, statistics)
        if spec.topic.startswith("/"):
            raise item.error("output topic must be relative to the agent, since each publishes it")
        if any(spec.topic in each.topics for each in inputs):
            raise item.error(f"output topic {spec.topic} is the input, which it would feed")
        if spec.topic.startswith(f"{name}/"):
            raise item.error(f"output topic {spec.topic} lies among the agent's own, in {name}/")
        if spec.topic in specs:
            raise item.error(f"output topic {spec.topic} is given twice")
        specs[spec.topic] = spec
    return tuple(specs.values())


def _read_output(node: Node, statistics: Sequence[str]) -> OutputSpec:
    keys = scalars.entries(node, "output", OutputSpec._fields)
    if not {"topic", "type", "fields"} <= keys.keys():
        raise node.error("output needs `topic`, `type` and `fields`")
    spec = OutputSpec(
        topic=read_topic(keys["topic"], "output"),
        type=read_message_type(keys["type"], "output"),
        fields=read_fields(keys["fields"], "output"),
    )
    if (frame := keys.get("frame")) and not frame.null:
        spec = spec._replace(frame=scalars.text(frame, "frame").lstrip("/"))
    if statistic := keys.get("statistic"):
        spec = spec._replace(statistic=scalars.text(statistic, "statistic").lower())
        known = ["average", *(name for name in statistics if name != "values")]
        if spec.statistic not in known:
            raise statistic.error(
                f"output statistic must be one of {', '.join(known)}; to publish min, max, sum, "
                "variance or median, list it under `statistics`"
            )
    return spec
