"""A user's own rule: its base class, and how a file names it and gives it options."""

import contextlib
import importlib
import inspect
import re
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from random import Random
from typing import Any

from quantcons_ros.topology import scalars
from quantcons_ros.topology.numbers import parse_number
from quantcons_ros.topology.tree import Node

Option = bool | int | float | str
RULE_NAME = re.compile(r"\w+(\.\w+)*:\w+")  # as in my_lab.rules:Greedy


class Rule(ABC):
    """Decides where one agent sends its mass in one round. The package does all the arithmetic.

    These attributes are set before `__init__`, which takes no arguments.
    """

    agent: str
    out_neighbours: tuple[str, ...]  # those that are in the round, in the file's order
    random: Random
    options: dict[str, Any]

    @abstractmethod
    def choose(self, step: int, mass: Any, state: Any, has_arrival: bool) -> str | None:
        """The out-neighbour that gets the whole mass, or None to keep it."""


RuleFinder = Callable[[Node], type[Rule]]


def find_rule(node: Node, given: object = None) -> type[Rule]:
    """The class that `policy` names. It is imported, unless the Python API has `given` it."""
    name = scalars.text(node, "policy")
    rule = given if isinstance(given, type) else _imported(node, *name.split(":"))
    if not (isinstance(rule, type) and issubclass(rule, Rule)):
        raise node.error(f"policy {name} is no subclass of quantcons_ros.Rule")
    if inspect.isabstract(rule):
        raise node.error(f"policy {name} needs a method choose(step, mass, state, has_arrival)")
    return rule


def read_options(node: Node | None) -> tuple[tuple[str, Option], ...]:
    if node is None or node.null:
        return ()
    if not isinstance(node.value, dict):
        raise node.error("policy_options must be a mapping, as in {every: 3}")
    options = {
        scalars.text(Node(key, entry.line), "an option's name"): _option(entry, key)
        for key, entry in node.value.items()
    }
    return tuple(sorted(options.items()))


def users_traceback(error: BaseException) -> str:
    """Without the frames of this package, and of Python's import."""
    told = traceback.TracebackException.from_exception(error)
    ours = "<frozen importlib", importlib.__file__, __file__.removesuffix("topology/rule.py")
    told.stack[:] = [frame for frame in told.stack if not frame.filename.startswith(ours)]
    return "".join(told.format()).rstrip()


def _imported(node: Node, module_name: str, class_name: str) -> object:
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and f"{module_name}.".startswith(f"{missing}."):
            raise node.error(
                f"policy: Python finds no module {module_name}; name it with no `.py`, and put "
                "its folder on the path, as with `export PYTHONPATH=$PWD:$PYTHONPATH`"
            ) from None
        cause = f"policy: importing {module_name} failed:\n{users_traceback(error)}"
        raise node.error(cause) from error
    if not hasattr(module, class_name):
        raise node.error(f"policy: the module {module_name} has no class {class_name}")
    return getattr(module, class_name)


def _option(node: Node, name: str) -> Option:
    if not isinstance(node.value, str) or node.null or not node.value.isprintable():
        raise node.error(f"the option {name} must be a number, a line of text, true or false")
    if node.is_quoted:
        return node.value
    if node.value.lower() in ("true", "false"):
        return node.value.lower() == "true"
    for read in (int, float, lambda text: float(parse_number(text))):
        with contextlib.suppress(ValueError):
            return read(node.value)
    return node.value
