"""What the README and the manual say can be run, and agrees with the code."""

import re
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from helpers.graphs import ROOT
from helpers.processes import until

from quantcons_ros import build_topology
from quantcons_ros.clocked import wire
from quantcons_ros.health.problems import Code
from quantcons_ros.mesh.messages import News
from quantcons_ros.topology import parse_topology, schema

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


FIRST_SCREEN, *SESSIONS = (b for b in blocks(README, "sh") if "need a ROS installation" not in b)


@pytest.fixture
def clone(tmp_path):
    """As much of one as the commands use."""
    if not Path(sys.prefix, "bin", "quantcons").exists():
        pytest.skip("needs the package in a virtual environment")
    (tmp_path / "config").symlink_to(ROOT / "config")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / "fleet.yaml").write_text(*blocks(README, "yaml"))
    return tmp_path


@pytest.mark.ros
def test_the_readmes_first_two_commands(start):
    if not Path(sys.prefix, "installed").exists():
        pytest.skip("needs the environment that scripts/setup makes")
    demo, tests = (line.split()[0] for line in FIRST_SCREEN.splitlines())
    for words, expected in (
        ([demo], "average 34/7"),
        ([tests, "test/clocked/test_wire.py"], " passed"),
    ):
        command = start(words, cwd=ROOT, env={"VENV": sys.prefix})
        assert command.wait() == 0, str(command)
        assert expected in "".join(command.lines)


@pytest.mark.ros
@pytest.mark.parametrize("script", SESSIONS, ids=range(len(SESSIONS)))
def test_the_readmes_other_commands(script, start, clone):
    shell = start(["sh", "-ec", script], cwd=clone)
    assert shell.wait() == 0, str(shell)
    assert all((clone / name).stat().st_size for name in re.findall(r"\w+\.(?:png|html)", script))


@pytest.mark.ros
@pytest.mark.parametrize("number", range(len(blocks(DOCS / "python.md", "python"))))
def test_the_python_examples(number, start):
    example = start([sys.executable, "-c", blocks(DOCS / "python.md", "python")[number]], cwd=ROOT)
    assert example.wait() == 0, str(example)


@pytest.mark.ros
def test_the_consumer_acts_only_on_a_fresh_result_with_enough_members(start, onlooker):
    from std_msgs.msg import String

    from quantcons_ros.ros import AgentNode, qos

    [script] = blocks(DOCS / "fleet.md", "python")
    max_age = float(re.search(r"MAX_AGE = ([\d.]+)", script)[1])
    values = {"robot1": 1, "robot2": 2, "robot3": 6}
    topology = build_topology("any", values, policy="mesh", round_period=0.1)
    robot1, _, robot3 = (
        onlooker.add(AgentNode(topology, name, context=onlooker.context)) for name in values
    )

    consumer = start([sys.executable, "-uc", script])
    consumer.says("acting on 3.0")
    whole = until(lambda: (result := robot1.result).complete and result)
    robot3.leave()
    consumer.says("ignoring an average over only robot1, robot2")
    robot1.leave()
    assert {line for line in consumer.lines if "acting" in line} == {"acting on 3.0\n"}
    consumer.close()

    until(lambda: time.time() > robot1.result.stamp + max_age)
    latecomer = start([sys.executable, "-uc", script])
    latecomer.says(" s old")
    assert len(latecomer.lines) == 1

    def carried():  # just published, but of values that are an hour old
        return String(data=replace(whole, stamp=time.time(), age=3600.0).to_json())

    onlooker.repeat(String, "/robot1/quantcons/result", carried, qos=qos.LATCHED)
    latecomer.says("ignoring an average that is 360")
    assert not any("acting" in line for line in latecomer.lines)


def test_the_topologies_are_valid_and_every_key_is_described():
    fleets = [parse_topology(text) for page in PAGES for text in blocks(page, "yaml")]
    assert all(fleet.agents or fleet.any_agents for fleet in fleets)
    keys = re.findall(r"(?m)^\| `(\w+)` \|", (DOCS / "topology.md").read_text())
    assert sorted(keys) == sorted(schema.KEYS)


def test_the_wire_format_is_as_described():
    sections = (DOCS / "topics.md").read_text().split("## News")[0].split("### ")[1:]
    for section, (code, kind) in zip(sections, wire.KINDS.items(), strict=True):
        cells = " ".join(re.findall(r"(?m)^- (`.*?`):", section))
        assert section.startswith(f"{code}: {kind.__name__}")
        assert re.findall(r"`(.*?)`", cells) == wire.LABELS[kind].split()[3:]


def test_the_fields_of_news_are_as_described():
    section = (DOCS / "topics.md").read_text().split("## News")[1]
    cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", section))
    names = re.findall(r"`(.*?)`", cells)
    assert tuple(names[:7]) == News._fields[1:8]
    assert set(names[7:]) == {"depth", *News._fields[News._fields.index("sent") :]}


def test_every_problem_has_its_code_in_the_manual():
    cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", (DOCS / "operating.md").read_text()))
    assert set(re.findall(r"`(.*?)`", cells)) == {code.value for code in Code}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
