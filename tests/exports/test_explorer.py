"""The report's explorer, clicked through in Chromium and held against the summary."""

import contextlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import hapc
from hapc.exports import explorer
from hapc.figures import saving
from tests.figures.test_figures import legend_texts
from tests.helpers import cli, sweep
from tests.statistics.test_models import UNCHECKED, halved
from tests.studies import quiet_sweep

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
SWITCHES = ("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage")
# Chromium would call its makers. This way no name resolves, and it has nowhere to connect to.
OFFLINE = ("--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking")
CURVES = "return document.getElementById('plot').data.filter(each => each.customdata)"
CONTROLS = """return [...document.querySelectorAll("#explorer select, #explorer input")]
    .map(each => [each.id, each.value, each.checked ?? null])"""
PHONE = {"width": 360, "height": 640, "deviceScaleFactor": 2, "mobile": True}

pytestmark = pytest.mark.needs("chromium", "chromedriver")


@pytest.fixture(scope="module")
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for switch in (*SWITCHES, *OFFLINE, "--window-size=1300,1000"):
        options.add_argument(switch)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


class Page:
    def __init__(self, driver, results, folder=None):
        """`folder` is where its command is run."""
        self.driver, self.hovered = driver, ""
        self.folder = folder or Path(results.location).resolve().parent
        driver.get("about:blank")
        driver.get(Path(results.report("page.html")).resolve().as_uri())
        assert not driver.get_log("browser")  # no error, and nothing that its policy blocked

    def __getitem__(self, name):
        return self.driver.find_element("id", name)

    def choose(self, menu, text):
        Select(self[menu]).select_by_visible_text(text)

    def curves(self):
        found = self.driver.execute_script(CURVES)
        return [np.array([y for y in each["y"] if y is not None]) for each in found]

    def hover(self, point):
        marker = self.driver.find_elements("css selector", "#plot .scatterlayer .point")[point]
        ActionChains(self.driver).move_to_element(marker).perform()
        self.hovered = self.until(lambda: self["hover"].text != self.hovered and self["hover"].text)
        return self.hovered

    def until(self, condition):
        return WebDriverWait(self.driver, 20, 0.05).until(lambda _: condition())

    def state(self):
        controls = self.driver.execute_script(CONTROLS)
        return controls, [each.tolist() for each in self.curves()], self["command"].text

    def assert_the_command_draws_it(self, monkeypatch):
        """Returns the figure. Its unit may be another power of 1,000."""
        drawn = []
        monkeypatch.setattr(saving, "save_figure", lambda figure, _: drawn.append(figure))
        with contextlib.chdir(self.folder):
            cli(*shlex.split(self["command"].get_attribute("textContent"))[1:])
        (axes,) = drawn[0].axes
        ours = np.sort(np.concatenate([line.get_ydata() for line in axes.lines]))
        ours, shown = ours[np.isfinite(ours)], np.sort(np.concatenate(self.curves()))
        factor = (
            1e3 ** np.round(np.log10(abs(ours).max() / abs(shown).max()) / 3) if ours.any() else 1
        )
        # A solver that lacks an option is one curve on paper, and here one for each value of it.
        same = np.isclose(ours[:, None], factor * shown, rtol=1e-5, atol=0)
        assert same.any(axis=0).all() and same.any(axis=1).all(), self["command"].text
        assert self["log"].is_selected() or self["notes"].text in " ".join(drawn[0].notes)
        return drawn[0]


def test_clicks_show_the_summary_and_the_command_for_it(chromium, studied, monkeypatch):
    page = Page(chromium, studied)
    assert page.driver.title == "hapc: Results of data"
    assert str(page.folder) not in Path("page.html").read_text()
    page.choose("metric", "PT rate gain")
    page.choose("x", "Minimum PT gain")
    page.choose("by-2", "none")
    page.choose("hold-pt_power", "20 dBm")
    page.choose("hold-users", "3")
    page["on-solver-1"].click()
    points = studied.select(pt_power="20 dBm", users=3, solver=["passive", "exact-dynamic"])
    np.testing.assert_allclose(np.ravel(page.curves()), points["pt_gain"] / 1e3, rtol=1e-5)

    last = points.iloc[-1]
    line = page.hover(-1)
    pattern = r"(?s).*dynamic order\n(.*) kbit/s, 95%: (.*) to (.*), 200 draws, outage (.*)%"
    ends = last["pt_gain"] + np.array([0, -1, 1]) * last["pt_gain_ci"]
    expected = [*ends / 1e3, 100 * last["outage"]]
    assert list(map(float, re.fullmatch(pattern, line).groups())) == pytest.approx(expected, 1e-4)
    assert f"up to {last['outage']:.0%} of a point's draws" in page["notes"].text
    page.assert_the_command_draws_it(monkeypatch)

    page["log"].click()
    page["intervals"].click()
    ActionChains(chromium).drag_and_drop_by_offset(page["plot"], 150, 100).perform()
    WebDriverWait(chromium, 20, 0.05).until(lambda _: "--ylim" in page["command"].text)
    (axes,) = page.assert_the_command_draws_it(monkeypatch).axes
    view = chromium.execute_script("return document.getElementById('plot').layout.yaxis.range")
    assert axes.get_ylim() == pytest.approx(10 ** np.array(view), 1e-4) and not axes.collections


def test_back_a_reload_and_a_link_restore_the_view(chromium, studied):
    page = Page(chromium, studied)
    opening = page.state()
    page.choose("metric", "PT rate gain")
    page.choose("by-2", "none")
    page.choose("hold-users", "3")
    for switch in ("on-solver-1", "log", "intervals"):
        page[switch].click()
    ActionChains(chromium).drag_and_drop_by_offset(page["plot"], 150, 100).perform()
    page.until(lambda: "--ylim" in page["command"].text)
    chosen, link = page.state(), chromium.current_url
    assert chosen != opening
    chromium.get("about:blank")
    chromium.back()
    assert page.state() == chosen
    chromium.refresh()
    assert page.state() == chosen
    chromium.get(f"{link.partition('#')[0]}#x=nothing&y=%&at.users=9&xlim=a")
    page.until(lambda: "pt_gain" not in page["command"].text)
    chromium.get(link)
    page.until(lambda: page.state() == chosen)
    assert not chromium.get_log("browser")


def test_it_opens_on_one_quantity_and_its_command_names_the_right_things(chromium, monkeypatch):
    scenarios = {"near": {}, "far": {"objective": "max-min"}, "near,far": {"eta": 0.3}}
    quiet_sweep("results/a", parameters={"pt_power": [0.5, 1]}, scenarios=scenarios)
    Path("paper").mkdir()
    monkeypatch.chdir("paper")
    page = Page(chromium, hapc.Results("../results/a"), Path.cwd())
    assert Select(page["metric"]).first_selected_option.text == "SU sum rate"
    page["on-scenario-2"].click()
    assert legend_texts(page.assert_the_command_draws_it(monkeypatch)) == ["near", "far"]
    page.choose("metric", "Objective")
    assert "cannot be compared" in page["notes"].text
    page.assert_the_command_draws_it(monkeypatch)
    for code in range(3):
        page[f"on-scenario-{code}"].click()
    assert len(page.assert_the_command_draws_it(monkeypatch).axes[0].lines) == 1


def test_what_has_no_value_is_said_and_nothing_else_changes(chromium, monkeypatch):
    floors = {"min_rate": [10, 16_000, 1e7], "solver": ["passive", "exact-dynamic"]}
    results = sweep("out", pt_power=[0.1, 0.5, 1, 2], min_gain="none", draws=30, **floors)
    page = Page(chromium, results)
    page.choose("by-2", "none")
    page.choose("metric", "SU sum rate if feasible")
    assert "Passive (no value)" in page["curves"].text and "up to 100%" in page["notes"].text
    assert "4 points have no value" in page["notes"].text
    page.assert_the_command_draws_it(monkeypatch)
    first = results.select(solver="exact-dynamic", min_rate=16_000).iloc[0]
    assert f", {30 - first['infeasible']} of 30 draws" in page.hover(0)
    page.choose("hold-min_rate", "10 Mbit/s")
    assert Select(page["hold-min_rate"]).first_selected_option.text == "10 Mbit/s"
    assert "nothing to draw" in page["notes"].text and not page["command"].text


def test_a_model_stands_beside_the_optimum_or_is_named_as_left_out(chromium, monkeypatch):
    results = sweep("out", solver=["exact-dynamic", halved], pt_power=[0.5, 1], draws=10)
    page = Page(chromium, results)
    best, mine = page.curves()
    np.testing.assert_allclose(mine, best / 2, rtol=1e-5)
    assert UNCHECKED in page["notes"].text
    page.assert_the_command_draws_it(monkeypatch)
    for metric, gone in (("PT rate gain", "halved"), ("pairs", "exact-dynamic")):
        page.choose("metric", metric)
        assert f"This leaves out {gone}, which has no" in page["notes"].text
        page.assert_the_command_draws_it(monkeypatch)


def test_a_sweep_that_is_no_grid_opens_with_all_its_scenarios(chromium, monkeypatch):
    scenarios = {
        "Plain": {},
        "Weak": {"eta": [0.1, 0.2, 0.3]},
        "Many": {"users": [2, 3, 4]},
        "Far": {"radius": [2, 3, 4], "eta": 0.9},
    }
    results = quiet_sweep("out", parameters={"pt_power": "20:2:30 dBm"}, scenarios=scenarios)
    page = Page(chromium, results)
    assert len(page.curves()) == 4 and "Weak has its own" in page["remarks"].text
    page.assert_the_command_draws_it(monkeypatch)
    page.choose("hold-users", "4")
    assert "no point of Plain, Weak and Far" in page["remarks"].text


def test_a_phone_scrolls_over_the_plot_and_shows_every_curve_at_a_point(chromium):
    scenarios = {f"Scenario number {at}": {"bandwidth": 1e4 + at} for at in range(8)}
    results = quiet_sweep("out", parameters={"pt_power": [0.1, 1]}, scenarios=scenarios)
    command = chromium.execute_cdp_cmd

    def touch(*places):
        for kind, at in zip(["touchStart", *["touchMove"] * len(places)], places, strict=False):
            command("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [at]})
        command("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def box(element):
        return chromium.execute_script("return arguments[0].getBoundingClientRect()", element)

    command("Emulation.setDeviceMetricsOverride", PHONE)
    command("Emulation.setTouchEmulationEnabled", {"enabled": True})
    try:
        page = Page(chromium, results)
        chromium.execute_script("arguments[0].scrollIntoView()", page["plot"])
        marker = box(chromium.find_elements("css selector", "#plot .point")[-1])
        touch({"x": marker["x"] + 4, "y": marker["y"] + 4})
        said, hover = page.until(lambda: page["hover"].text), box(page["hover"])
        assert all(name in said for name in scenarios)
        assert hover["left"] >= 0 and hover["right"] <= PHONE["width"]
        touch(*({"x": 200, "y": y} for y in range(350, 100, -50)))
        page.until(lambda: box(page["plot"])["top"] < -100)
        assert "lim" not in page["command"].text
    finally:
        command("Emulation.setTouchEmulationEnabled", {"enabled": False})
        command("Emulation.clearDeviceMetricsOverride", {})


def test_the_page_has_the_hints_and_the_licence(chromium):
    page = Page(chromium, sweep("out", rx_antennas=[1, 2], solver="passive"))
    assert "which rises with rx_antennas" in chromium.find_element("class name", "hint").text
    page["licence"].click()
    assert "Plotly, Inc." in page["licence"].text
    assert "Permission is hereby granted" in page["licence"].text


@pytest.mark.thorough
def test_users_text_stays_text(chromium, monkeypatch):
    names = ["</script><img src=x onerror=alert(1)>", "<b>it's</b>, $(id) %{y} &lt;", "[a]"]
    scenarios = {name: {"eta": (at + 1) / 4} for at, name in enumerate(names)}
    results = quiet_sweep("<i>a b", parameters={"pt_power": [0.1, 1]}, scenarios=scenarios)
    page = Page(chromium, results)
    assert [each.text for each in page["curves"].find_elements("tag name", "span")] == names
    assert all(name in page.hover(2 * at) for at, name in enumerate(names))
    page["on-scenario-0"].click()
    page.assert_the_command_draws_it(monkeypatch)
    page.choose("x", "Scenario")
    assert [each.text for each in chromium.find_elements("css selector", ".xtick")] == names
    assert not page["explorer"].find_elements("css selector", "img, i, a")


@pytest.mark.thorough
def test_every_choice_of_axes_has_a_command_that_draws_it(chromium, scenarios, edited, monkeypatch):
    hapc.channels({"draws": 4}, "a, b.npz")
    sweep("odd", channels="a, b.npz", max_su_power=[0.01, None])
    sweep("odd", draws=4, layout=["ring", [[1, 0], [0, 2]]], max_su_power=[0.01, None])
    odd = sweep("odd", draws=4, x_2=[-2, -2.000001], recycling=[True, False])
    for results in (scenarios, edited, odd):
        page = Page(chromium, results)
        titles = [each.text for each in Select(page["x"]).options]
        for x in titles:
            page.choose("x", x)
            page.assert_the_command_draws_it(monkeypatch)
            page.choose("by-2", "none")
            page.choose("by-1", "none")
            for menu in [
                each.get_attribute("id")
                for each in page["held"].find_elements("tag name", "select")
            ]:
                for index in (0, len(Select(page[menu]).options) - 1):
                    Select(page[menu]).select_by_index(index)
                    page.assert_the_command_draws_it(monkeypatch)


def test_beyond_its_limit_it_says_what_it_leaves_out(monkeypatch):
    results = sweep("out", eta="0.1:0.1:1", pt_power=[0.1, 1])
    assert not explorer.explorer(results._dataset, results.summary)["leftOut"]
    monkeypatch.setattr(explorer, "MAX_POINTS", 12)
    data = explorer.explorer(results._dataset, results.summary)
    assert "Of 20 it has 10, with 5 of the 10 values of eta" in data["leftOut"]
    kept = results.select(eta="0.1:0.2:0.9")["su_rate"] / 1e3
    np.testing.assert_allclose(data["metrics"][0]["mean"], kept, rtol=1e-5)
