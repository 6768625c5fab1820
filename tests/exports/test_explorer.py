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
from tests.helpers import cli, sweep
from tests.studies import quiet_sweep

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
SWITCHES = ("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage")
# Chromium would call its makers. This way no name resolves, and it has nowhere to connect to.
OFFLINE = ("--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking")
CURVES = "return document.getElementById('plot').data.filter(each => each.text)"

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
    def __init__(self, driver, results):
        self.driver, self.hovered = driver, ""
        self.folder = Path(results.location).resolve().parent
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
        layer = self.driver.find_element("css selector", "#plot .hoverlayer")
        wait = WebDriverWait(self.driver, 20, 0.05)
        self.hovered = wait.until(lambda _: layer.text != self.hovered and layer.text)
        return self.hovered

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
    pattern = r".*dynamic order(.*) kbit/s, 95%: (.*) to (.*), 200 draws, outage (.*)%"
    ends = last["pt_gain"] + np.array([0, -1, 1]) * last["pt_gain_ci"]
    expected = [*ends / 1e3, 100 * last["outage"]]
    assert list(map(float, re.fullmatch(pattern, line).groups())) == pytest.approx(expected, 1e-4)
    assert f"up to {100 * last['outage']:.3g}% of a point's draws" in page["notes"].text
    page.assert_the_command_draws_it(monkeypatch)

    page["log"].click()
    page["intervals"].click()
    ActionChains(chromium).drag_and_drop_by_offset(page["plot"], 150, 100).perform()
    WebDriverWait(chromium, 20, 0.05).until(lambda _: "--ylim" in page["command"].text)
    (axes,) = page.assert_the_command_draws_it(monkeypatch).axes
    view = chromium.execute_script("return document.getElementById('plot').layout.yaxis.range")
    assert axes.get_ylim() == pytest.approx(10 ** np.array(view), 1e-4) and not axes.collections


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
