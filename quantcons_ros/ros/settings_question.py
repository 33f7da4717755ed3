"""Ask an agent for its settings, which it shows as parameters."""

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.task import Future

from quantcons_ros.health.survey import Heard


class SettingsQuestion:
    """First it asks which there are, since a request for one that is missing gets no values."""

    def __init__(self, asker: Node, node: str, heard: Heard) -> None:
        self._heard = heard
        self._lister = asker.create_client(ListParameters, f"/{node}/list_parameters")
        self._getter = asker.create_client(GetParameters, f"/{node}/get_parameters")
        self._names: Future | None = None
        self._values: Future | None = None

    def advance(self) -> bool:
        """Take the next step that is possible. Returns whether `heard` has the answer."""
        if self._names is None:
            if self._lister.service_is_ready() and self._getter.service_is_ready():
                self._names = self._lister.call_async(ListParameters.Request())
            return False
        if not self._names.done():
            return False
        names = self._names.result().result.names
        if self._values is None:
            self._values = self._getter.call_async(GetParameters.Request(names=names))
        if not self._values.done():
            return False
        values = map(parameter_value_to_python, self._values.result().values)
        self._heard.settings = dict(zip(names, values, strict=False))
        return True
