"""`blaze view PROBLEM`, in headless Chromium."""

import http.client
import re

import pytest
import yaml
from support.problems import LEFT, RIGHT, WALL

import blaze_ros

browser = pytest.importorskip("support.browser")

FIRST_GOAL_BOX = 2  # after those of the time and the flow
HOSTILE = '<img src=x onerror="window.hacked=1"> **wall** {1+1}'
PROBLEM = {"start": RIGHT, "goal": LEFT, "obstacles": [WALL | {"id": HOSTILE}]}


@pytest.mark.browser
@pytest.mark.extended
def test_an_unsafe_motion_is_shown_at_its_fault_until_the_goal_is_really_dragged(tmp_path):
    problem = tmp_path / "<b>wall.yaml"
    problem.write_text(yaml.safe_dump(PROBLEM))
    blaze_ros.plan(blaze_ros.load_problem({"start": RIGHT, "goal": LEFT})).trajectory.save(tmp_path / "motion.csv")
    with browser.viewing(problem, tmp_path / "motion.csv") as page:
        verdict = page.get_by_text(re.compile(f"Not certified: .* touches {re.escape(HOSTILE)}"))
        fault_time = re.search(r"at ([\d.]+) s", verdict.inner_text())[1]
        assert page.evaluate("window.hacked") is None
        assert page.title() == "<b>wall.yaml - blaze_ros"
        time = page.get_by_role("slider").first
        assert float(time.get_attribute("aria-valuenow")) == pytest.approx(float(fault_time), abs=0.001)

        browser.point_at_handle(page)
        page.mouse.down()
        page.mouse.up()
        at_fault = browser.new_picture(page, [])
        assert verdict.is_visible()
        place = time.bounding_box()["y"]
        time.press("Home")
        browser.new_picture(page, [at_fault])

        browser.drag_handle(page, 0, -15)
        page.get_by_text("a new plan, for your edits, and no longer motion.csv").wait_for()
        assert page.locator("[data-tone=good]").count() == 1
        assert time.bounding_box()["y"] == place
        page.get_by_role("slider").last.press("Home")
        page.get_by_text("Step 0: Phase 1").wait_for()

        browser.press(page, "Reset to the files as they are")
        verdict.wait_for()


@pytest.mark.browser
@pytest.mark.extended
def test_a_box_takes_what_is_typed_key_by_key_and_saving_again_keeps_the_first_file(tmp_path):
    def assert_goal(place):
        browser.row(page, "goal").filter(has_text=f"at {place} m").wait_for()
        assert [float(box.input_value()) for box in (x, y, z)] == [float(word) for word in place.split(",")]

    problem = tmp_path / "reach.yaml"
    problem.write_text(yaml.safe_dump({"start": RIGHT, "goal": {"pose": {"position": [0.4, 0.1, 0.5]}}}))
    with browser.viewing(problem) as page:
        page.get_by_text("Planned and certified").wait_for()
        x, y, z = (page.locator("input[inputmode=decimal]").nth(FIRST_GOAL_BOX + axis) for axis in range(3))
        browser.type_in(y, text="-0.25")
        assert "0.400, 0.100, 0.500" in browser.row(page, "goal").inner_text()
        y.press("Enter")
        assert_goal("0.400, -0.250, 0.500")
        browser.type_in(x, "End", "Backspace", "3", "Tab")
        assert_goal("0.300, -0.250, 0.500")
        browser.type_in(z, "Enter", text="0,4")
        assert_goal("0.300, -0.250, 0.400")
        browser.type_in(z, "Enter", "Tab", text="0.1.2")
        browser.type_in(x, "Escape", text="7")
        browser.type_in(y, "Enter", text="-.05")
        assert_goal("0.300, -0.050, 0.400")

        browser.click(page.get_by_text("Save", exact=True))
        browser.press(page, "Save the problem", delay=300)  # ms, for longer than the folder takes to open
        page.get_by_text("Wrote").wait_for()
        saved = tmp_path / "reach_edited.yaml"
        assert yaml.safe_load(saved.read_text())["goal"]["pose"]["position"] == [0.3, -0.05, 0.4]
        saved.write_text("# mine")
        browser.press(page, "Save the problem")
        page.get_by_text("is there already").wait_for()
        assert saved.read_text() == "# mine"

        x.evaluate("box => box.scrollIntoView()")
        place = x.bounding_box()["y"]
        browser.type_in(x, "Enter", text="5")
        page.get_by_text("No plan").wait_for(state="attached")
        page.get_by_text("Against the limits").wait_for(state="detached")
        assert x.bounding_box()["y"] == place


def test_only_the_pages_own_origin_is_served():
    from blaze_ros.cli.viewer.server import STOP_HEADER, serving

    stops = []
    with serving(browser.free_port(), "title", stop=lambda: stops.append(1)) as (server, address):

        def answer(path="/", **headers):
            connection = http.client.HTTPConnection("127.0.0.1", server.get_port(), timeout=30)
            connection.request("GET", path, headers={name.replace("_", "-"): text for name, text in headers.items()})
            response = connection.getresponse()
            connection.close()
            return response

        handshake = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec_WebSocket_Version": "13"}
        handshake["Sec_WebSocket_Key"] = "AAAAAAAAAAAAAAAAAAAAAA=="
        assert answer(**handshake, Origin=address).status == 101
        for origin in ("http://elsewhere.invalid", "http://127.0.0.1:1", "null"):
            assert answer(**handshake, Origin=origin).status == 403
        assert answer(**handshake).status == 403
        assert answer(**handshake, Host="elsewhere.invalid:80", Origin="http://elsewhere.invalid:80").status == 403
        assert answer().getheader("Content-Security-Policy") == "frame-ancestors 'none'"

        answer("/stop")
        answer("/stop", **{STOP_HEADER: "1"}, Origin="http://elsewhere.invalid")
        assert not stops
        assert answer("/stop", **{STOP_HEADER: "1"}).status == 200
        assert stops == [1]
