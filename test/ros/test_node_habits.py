"""What tools expect of any ROS node: parameters, namespaces and diagnostics."""

from dataclasses import replace

import pytest
from helpers.processes import until

from quantcons_ros import InputError, build_topology, simulate

pytestmark = pytest.mark.ros

PAIR = "agents: {no: 1, 007: 2}\nedges: [no <-> 007]\nfailure_timeout: 0.5\n"


def ask(onlooker, kind, service, **fields):
    client = onlooker.node.create_client(kind, service)

    def answer():  # a reply is lost if the service has not yet found the client
        future = client.call_async(kind.Request(**fields))
        asked.append(future)
        return next((each.result() for each in asked if each.done()), None)

    asked = []
    until(client.service_is_ready)
    return until(answer)


@pytest.mark.end_to_end
def test_parameters_are_listed_described_and_read_only_while_rounds_run(run, onlooker, file):
    from rcl_interfaces import srv
    from rclpy.parameter import Parameter

    fleet = run(file(PAIR + "policy: routed"), "--rounds", 0, "--processes", 1)
    fleet.next_result()
    for node in ("/no/quantcons", "/quantcons/clock"):
        assert (
            "round_period"
            in ask(onlooker, srv.ListParameters, f"{node}/list_parameters").result.names
        )
    node = "/agent_007/quantcons"
    [agent] = ask(onlooker, srv.GetParameters, f"{node}/get_parameters", names=["agent"]).values
    [about] = ask(
        onlooker, srv.DescribeParameters, f"{node}/describe_parameters", names=["policy"]
    ).descriptors
    change = [Parameter("min_members", value=2).to_parameter_msg()]
    [refusal] = ask(
        onlooker, srv.SetParameters, f"{node}/set_parameters", parameters=change
    ).results
    assert (agent.string_value, about.read_only, refusal.successful) == ("007", True, False)
    assert "topology file" in about.description


@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_a_prefix_keeps_two_fleets_of_one_file_apart(policy, onlooker):
    from std_msgs.msg import Float64MultiArray

    from quantcons_ros.ros import AgentNode, ClockNode

    topology = build_topology(["a <-> b"], {"a": None, "b": 1}, policy=policy, round_period=0.05)
    averages, said = {}, []
    for site, value in (("north", 3.0), ("/south/pier/", 5.0)):
        options, prefix = {"prefix": site, "context": onlooker.context}, site.strip("/")
        for name in "ab":
            node = AgentNode(topology, name, **options)
            node.on_problem = said.append
            assert onlooker.add(node).get_namespace() == f"/{prefix}/{name}"
        if policy == "routed":
            onlooker.add(ClockNode(topology, **options))
        onlooker.repeat(
            Float64MultiArray,
            f"/{prefix}/a/quantcons/value",
            lambda v=value: Float64MultiArray(data=[v]),
        )
        averages[value] = onlooker.collect(Float64MultiArray, f"/{prefix}/b/quantcons/average")
    until(lambda: all(len(heard) > 30 for heard in averages.values()))
    assert [{m.data[0] for m in heard[20:]} for heard in averages.values()] == [{2}, {3}]
    names = [name for name, _ in onlooker.node.get_topic_names_and_types() if "quantcons" in name]
    assert all(name.startswith(("/north/", "/south/pier/")) for name in names)
    assert not [text for text in said if "moved" in text or "second publisher" in text]
    with pytest.raises(InputError, match="must be a ROS name"):
        AgentNode(topology, "a", prefix="site A", context=onlooker.context)


def test_a_pushed_namespace_gets_a_warning_unless_it_is_the_robots_own(onlooker):
    from quantcons_ros.ros import AgentNode

    topology, said = (
        build_topology(["a <-> b"], {"a": 1, "b": 2}, policy="mesh", round_period=0.05),
        [],
    )
    for name, pushed in (("a", "/a"), ("b", "/siteA")):
        node = AgentNode(
            topology,
            name,
            context=onlooker.context,
            cli_args=["--ros-args", "-r", f"__ns:={pushed}"],
        )
        node.on_problem = said.append
        onlooker.add(node)
    until(lambda: node.result and node.result.round > 30)
    [warning] = [text for text in said if "moved" in text]
    assert "/siteA" in warning
    assert "`namespace:=`" in warning


@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_no_result_for_long_is_an_error_stamped_in_ros_time(policy, run, onlooker, file):
    from builtin_interfaces.msg import Time
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from rosgraph_msgs.msg import Clock

    onlooker.repeat(Clock, "/clock", lambda: Clock(clock=Time(sec=42)))
    reports = onlooker.collect(DiagnosticArray, "/diagnostics", 100)
    fleet = run(file(PAIR + f"policy: {policy}"), "--agents", "no", "--use-sim-time")

    def errors():
        bad = (r for r in list(reports) if r.status[0].level == DiagnosticStatus.ERROR)
        return {
            r.status[0].name
            for r in bad
            if r.header.stamp.sec == 42 and "007" in r.status[0].message
        }

    until(lambda: "/no/quantcons" in errors(), fleet.__str__)


def test_the_log_skips_quick_results_but_no_change_of_members(domain, capfd):
    from quantcons_ros.host.context import ros_context
    from quantcons_ros.host.result_log import ResultLog
    from quantcons_ros.ros.lean_node import LeanNode

    whole = simulate(build_topology(["a <-> b"], {"a": 1, "b": 2}))
    partial = replace(whole, members=("a",), absent=("b",))
    with ros_context([]) as executor:
        executor.add_node(node := LeanNode("logged"))
        log = ResultLog()
        for result in [whole] * 100 + [partial] + [whole] * 100:
            log.add(node, result)
    lines = [line for line in capfd.readouterr().err.splitlines() if "average" in line]
    assert sum("ONLY 1 of 2" in line for line in lines) == 1
    assert 3 <= len(lines) < 100


def test_two_publishers_of_the_clock_are_named(onlooker):
    from rosgraph_msgs.msg import Clock

    from quantcons_ros.ros import AgentNode

    for second in (5, 500):
        message = Clock()
        message.clock.sec = second
        onlooker.repeat(Clock, "/clock", lambda m=message: m)
    topology = build_topology("any", {"a": 1, "b": 2}, policy="mesh", round_period=1)
    node, said = AgentNode(topology, "a", use_sim_time=True, context=onlooker.context), []
    node.on_problem = said.append
    onlooker.add(node)
    until(lambda: [text for text in said if "/clock has more than one publisher" in text])


def test_problems_are_looked_for_only_while_no_other_thread_can_drive_the_agent(onlooker):
    from quantcons_ros.ros import AgentNode

    is_locked = []

    class Watched(AgentNode):
        def _report(self, now):
            is_locked.append(self._lock._is_owned())
            return super()._report(now)

    topology = build_topology("any", {"a": None, "b": 2}, policy="mesh")
    onlooker.add(Watched(topology, "a", context=onlooker.context))
    assert until(lambda: is_locked)[0]
