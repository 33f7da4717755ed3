"""The HTML page, in headless Chromium."""

import os
import shutil
from dataclasses import replace

import pytest
from helpers.graphs import PAPER7
from helpers.simulated_bags import mesh_bags, rounds, write

from quantcons_ros import Faults, Outage, build_topology, load_topology
from quantcons_ros.analysis import report
from quantcons_ros.clocked.messages import Transfer
from quantcons_ros.sim.network import Network

NAME = "</script><img src=x onerror=alert(1)>"
TOPOLOGY = replace(load_topology(PAPER7), agents=(NAME, "/* data */", "v3", "v4", "v5", "v6", "v7"))
FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking"
FLAGS += " disable-component-update disable-sync"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not driver:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    own = [f"user-data-dir={tmp_path_factory.mktemp('chromium')}", "window-size=1280,1400"]
    for flag in FLAGS.split() + own + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def page(browser, cli, tmp_path):
    """Opens the page of a bag, and returns a function that finds elements."""

    def page(*bags):
        paths = [write(tmp_path / ("<b>bag" + "+" * n), entries) for n, entries in enumerate(bags)]
        cli("analyze", *paths, "--html", tmp_path / "page.html")
        browser.get((tmp_path / "page.html").as_uri())
        return lambda selector: browser.find_elements("css selector", selector)

    yield page
    assert browser.get_log("browser") == []


def test_names_stay_text_and_nothing_is_fetched(page, browser):
    find = page(rounds(TOPOLOGY, 1))
    assert [cell.text for cell in find("#agents td:first-child")] == list(TOPOLOGY.agents)
    assert find("#title")[0].text == "<b>bag"
    assert find("img, b") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def test_the_slider_shows_the_masses_moving_and_merging(page):
    from selenium.webdriver import Keys

    find = page(rounds(TOPOLOGY, 1))

    def after(key):
        find("#step")[0].send_keys(key)
        counts = sorted(int(z.text) for z in find(".mass:not(.travelling) text"))
        return counts, len(find(".edge.busy")), len(find(".agent.agrees"))

    assert "exact average" in find("#verdict.verified")[0].text
    assert after(Keys.HOME) == ([1] * 7, 7, 0)
    assert after(Keys.RIGHT)[0] == [1, 1, 1, 2, 2]
    assert after(Keys.END) == ([7], 0, 7)
    assert find("#position")[0].text == "step 19 of 19, 1 mass"


def test_it_opens_at_the_fault_among_many_rounds(page, monkeypatch):
    monkeypatch.setattr(report, "_BUDGET", 1000)
    entries = rounds(replace(TOPOLOGY, policy="routed"), 150)
    at, entry = next(
        (at, entry)
        for at, entry in enumerate(entries)
        if isinstance(entry.content, Transfer) and entry.content[1:3] == (3, 0)
    )
    entries[at] = entry._replace(content=entry.content._replace(mass=(1, 99)))
    find = page(entries)
    assert "FAILED" in find("#verdict.wrong")[0].text
    assert find("#findings li")[0].text.startswith("wrong at round 3, step")
    assert f"agent {NAME}" in find("#findings li")[0].text
    assert len(find(".agent.blamed")) == 1

    find("#rounds tbody tr")[0].click()
    assert "--round 1" in find("#findings li")[0].text
    find("#later")[0].click()
    assert find("#range")[0].text == "101 to 150 of 150"
    find("#problems")[0].click()
    assert [row.text.split()[0] for row in find("#rounds tbody tr")] == ["3"]


@pytest.mark.parametrize("links", [{}, {"edges": (), "any_edges": True}])
def test_on_a_mesh_the_slider_shows_the_values_spreading(links, page):
    from selenium.webdriver import Keys

    topology = replace(TOPOLOGY, policy="mesh", round_period=1.0, **links)
    find = page(*mesh_bags(Network(topology, Faults(), 0), 0.5).values())

    def after(key):
        find("#step")[0].send_keys(key)
        return [int(z.text) for z in find(".mass:not(.travelling) text")], len(find(".agrees"))

    assert after(Keys.HOME) == ([1] * 7, 0)
    assert find(".edge.busy")
    assert after(Keys.END) == ([7] * 7, 7)
    assert find("#position")[0].text.endswith("7 with the result")
    assert len(find(".edge")) == (42 if links else 13)
    assert [caption.is_displayed() for caption in find("figcaption")] == [False, True]


def test_each_round_has_its_age_unless_the_bag_is_too_old_for_that(page):
    topology = replace(TOPOLOGY, policy="mesh", round_period=1.0)
    bags = mesh_bags(Network(topology, Faults(), 0), 1.5).values()

    def aged(entry):
        if not entry.topic.endswith("/result"):
            return entry
        age = 0.75 if entry.content.round == 2 else None
        return entry._replace(content=replace(entry.content, age=age))

    find = page(*(map(aged, bag) for bag in bags))
    column = [cell.text for cell in find("#rounds th")].index("age") + 1
    assert [cell.text for cell in find(f"#rounds td:nth-child({column})")] == ["-", "0.750"]


def test_it_shows_when_a_robot_dropped_out_and_a_click_leads_to_that_round(page, browser):
    from selenium.webdriver import ActionChains

    spec = {"fields": ["percentage"], "weight": 2}
    values = {"rover": 0.5, NAME: 0.75, "dock": 1}
    topology = build_topology(
        "any", values, policy="mesh", round_period=1.1, resolution=0.25, input=spec
    )
    faults = Faults(outages=(Outage("crash", ("dock",), 4.5, 15),))
    find = page(*mesh_bags(Network(topology, faults, 0), 20).values())
    assert [each.text for each in find("#values-legend span")] == list(values)
    assert [each.text for each in find("#bands-legend span")][:2] == ["member", "absent"]
    assert "each robot's percentage" in find("#values")[0].text
    name, state, since, _ = (cell.text for cell in find("#outages td"))
    assert (name, state, since[-3:]) == ("dock", "absent", ":05")

    [absence] = find('#bands rect[fill="#c62828"]')
    ActionChains(browser).scroll_to_element(absence).click(absence).perform()
    assert find("#heading")[0].text.endswith("5/8 (0.625)")
    assert [cell.text for cell in find("#agents td:nth-child(2)")] == ["0.5", "0.75", ""]
    assert "y=" not in find("#agents")[0].text
    find("#sums")[0].click()
    assert "y=" in find("#agents")[0].text
