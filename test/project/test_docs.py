"""What the README and the manual say can be run, and agrees with the code."""

import re
import shlex
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from helpers.graphs import ROOT
from helpers.processes import has_package, until

from quantcons_ros import __version__, build_topology
from quantcons_ros.cli.main import _parser
from quantcons_ros.clocked import wire
from quantcons_ros.health.problems import Code
from quantcons_ros.host.life import split_ros_arguments
from quantcons_ros.mesh.messages import News
from quantcons_ros.topology import parse_topology, schema

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


FIRST_SCREEN, PAPER_SESSION, _, FLEET_SESSION = blocks(README, "sh")
LAUNCH = "ros2 launch quantcons_ros consensus.launch.py topology:="


def as_installed(script):
    """With no `ros2`, a launch becomes `quantcons run`, as the tutorial says."""
    return script if has_package("quantcons_ros") else without_launch(script)


def without_launch(script):
    return re.sub(r"(\w+):=", r"--\1 ", script.replace(LAUNCH, "quantcons run "))


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """As much of one as the commands use."""
    if not Path(sys.prefix, "bin", "quantcons").exists():
        pytest.skip("needs the package in a virtual environment")
    (tmp_path / "config").symlink_to(ROOT / "config")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    for name, text in zip(("square.yaml", "fleet.yaml"), blocks(README, "yaml"), strict=True):
        (tmp_path / name).write_text(text)
    monkeypatch.setenv("PATH", str(Path(sys.prefix, "bin")), prepend=":")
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
@pytest.mark.parametrize("script", [PAPER_SESSION, FLEET_SESSION], ids=["paper", "fleet"])
def test_the_readmes_other_commands(script, start, clone):
    shell = start(["sh", "-ec", as_installed(script)], cwd=clone)
    assert shell.wait() == 0, str(shell)
    assert all((clone / name).stat().st_size for name in re.findall(r"\w+\.(?:png|html)", script))


@pytest.mark.ros
def test_the_tutorial_gives_the_output_that_it_shows(start, clone):
    page = DOCS / "tutorial.md"
    (clone / "square.yaml").write_text(*blocks(page, "yaml"))
    (clone / "my_rules.py").write_text(blocks(page, "python")[-1])
    steps = re.findall(
        r"(?ms)^```(sh|python)\n((?:(?!```).)*)```(?:(?!```).)*```text\n(.*?)^```", page.read_text()
    )
    assert len(steps) == len(blocks(page, "text"))
    for language, script, shown in steps:
        if "ros2 topic" in script and not has_package("quantcons_ros"):
            continue
        words = (
            ["sh", "-ec", as_installed(script)]
            if language == "sh"
            else [sys.executable, "-c", script]
        )
        step = start(words, cwd=clone)
        assert step.wait(180) == 0, str(step)
        for line in shown.splitlines():
            parts = (re.escape(part.strip()) for part in line.split("..."))
            assert re.search(".*".join(parts), "".join(step.lines)), f"{line}\n{step}"


def commands():
    """Each `quantcons` command of the manual, with launches as `run`."""
    scripts = (script for page in PAGES for script in blocks(page, "sh"))
    lines = (line for script in scripts for line in without_launch(script).splitlines())
    return [re.split(r" [#>&]", line)[0] for line in lines if line.startswith("quantcons ")]


def test_every_command_has_only_options_that_exist():
    assert len(commands()) > 15
    for command in commands():
        own, _ = split_ros_arguments(shlex.split(command)[1:])
        assert _parser().parse_args(own).command == own[0]


@pytest.mark.parametrize("command", [each for each in commands() if " config/" in each])
def test_the_commands_on_our_example_files(command, cli, clone, monkeypatch):
    monkeypatch.chdir(clone)
    assert cli(*shlex.split(command.replace("--runs 200", "--runs 4"))[1:])[0] == 0


def test_the_rule_of_the_manual_runs_with_its_file(cli, file, tmp_path, monkeypatch):
    file(blocks(DOCS / "rules.md", "python")[0].replace("my_lab", "manual_lab"), "manual_lab.py")
    monkeypatch.syspath_prepend(tmp_path)
    path = file(blocks(DOCS / "rules.md", "yaml")[0].replace("my_lab", "manual_lab"))
    code, out, _ = cli("simulate", path)
    assert (code, "average 5 over all 3" in out) == (0, True)


def test_there_is_one_version(cli):
    assert cli("--version")[1] == f"{__version__}\n"
    assert f'version="{__version__}"' in (ROOT / "setup.py").read_text()
    assert f"<version>{__version__}</version>" in (ROOT / "package.xml").read_text()
    assert f"### To {__version__}" in (DOCS / "operating.md").read_text()


@pytest.mark.ros
@pytest.mark.parametrize("number", range(len(blocks(DOCS / "python.md", "python"))))
def test_the_python_examples(number, start):
    example = start([sys.executable, "-c", blocks(DOCS / "python.md", "python")[number]], cwd=ROOT)
    assert example.wait() == 0, str(example)


@pytest.mark.ros
def test_the_consumer_acts_only_on_a_fresh_result_with_enough_members(start, onlooker):
    from std_msgs.msg import String

    from quantcons_ros.ros import AgentNode, qos

    [script] = blocks(DOCS / "results.md", "python")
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
    _, table = (DOCS / "operating.md").read_text().split("| code |")
    cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", table))
    assert set(re.findall(r"`(.*?)`", cells)) == {code.value for code in Code}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
