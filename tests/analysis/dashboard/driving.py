"""Starting the real command and working its controls, for the tests and the benchmark."""

import re
import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def dashboard(db):
    """Yields the process and its address."""
    command = [sys.executable, "-m", "oncosweep", "dashboard", "--db", str(db)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        try:
            line = process.stderr.readline()
            address = re.search(r"http://127\.0\.0\.1:\d+", line)
            assert address, line
            yield process, address[0]
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(30)
            finally:
                process.kill()


def settle(page):
    """Wait for the script to end. Wait for something that the click changed first."""
    page.wait_for_selector("[data-test-script-state=notRunning]")


def visit(page, link, heading=None):
    page.get_by_test_id("stTopNavLink").filter(has_text=re.compile(f"^{link}$")).click()
    page.get_by_role("heading", name=heading or link, exact=True).wait_for()
    settle(page)


def pick(page, label, option):
    """Choose the first option of a select box that holds this text."""
    settle(page)
    box = page.get_by_role("combobox", name=re.compile(rf"(^|\. ){re.escape(label)}$"))
    box.click()
    box.fill(option)
    page.get_by_role("option").filter(has_text=option).first.click()


def enter(page, label, value):
    settle(page)
    box = page.get_by_role("spinbutton", name=label, exact=True)
    box.fill(str(value))
    box.press("Enter")


def figure(page, label):
    metric = page.get_by_test_id("stMetric").filter(has=page.get_by_text(label, exact=True))
    return metric.get_by_test_id("stMetricValue")


def chart(page, name):
    return page.locator(f".st-key-chart-{name} svg.marks")


def cell(page, table, column, row):
    """The grid is a canvas, with the same cells inside it for screen readers."""
    return page.locator(f".st-key-table-{table}").get_by_test_id(f"glide-cell-{column}-{row}")


def download(page, inside, label):
    settle(page)
    with page.expect_download() as started:
        page.locator(f".st-key-{inside}").get_by_role("button", name=re.compile(f"{label}$")).last.click()
    return started.value.path().read_bytes()
