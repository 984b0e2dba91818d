"""Headless Chromium, used as a person would. CONSOLE_SHOTS names a folder for screenshots."""

import json
import os
import re
import shutil
from pathlib import Path
from urllib.parse import urlsplit

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from rig import free_port, wait_for

WIDE = (1440, 900)
FLAGS = ["--headless", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run",
         "--disable-quic", "--disable-background-networking", "--disable-component-update",
         "--disable-sync", "--no-proxy-server",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def program(name: str, package: str) -> str:
    path = shutil.which(name)
    assert path, f"{name} is missing: install the package {package}"
    return path


class Browser:
    def __init__(self, profile: Path) -> None:
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium", "chromium")
        # Chromium has no sandbox for root.
        for flag in FLAGS + [f"--user-data-dir={profile}"] + ["--no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(flag)
        options.ignore_local_proxy_environment_variables()
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        options.add_experimental_option("perfLoggingPrefs", {"enablePage": False})
        service = Service(program("chromedriver", "chromium-driver"), port=free_port())
        self.driver = webdriver.Chrome(service=service, options=options)
        self.driver.get("about:blank")
        self.driver.get_log("performance")
        self._strays: list[str] = []
        self.resize(*WIDE)

    def close(self) -> None:
        self.driver.quit()

    def run(self, script: str, *arguments: object) -> object:
        return self.driver.execute_script(script, *arguments)

    def resize(self, width: int, height: int) -> None:
        self.size = (width, height)
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})

    def prefer(self, scheme: str) -> None:
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": scheme}]})

    def texts(self, selector: str) -> list[str]:
        """What each such element shows, on one line."""
        found = self.run("return Array.from(document.querySelectorAll(arguments[0]), "
                         "(each) => each.innerText)", selector)
        return [" ".join(text.split()) for text in found]

    def text(self, selector: str) -> str:
        return " ".join(self.texts(selector))

    def sees(self, selector: str, pattern: str = "") -> re.Match:
        """Wait for such an element whose text matches."""
        try:
            return wait_for(f"{pattern!r} in {selector}", lambda: next(
                filter(None, (re.search(pattern, text) for text in self.texts(selector))), None))
        except TimeoutError as late:
            raise AssertionError(f"{late}; the page shows: {self.text('body')}") from None

    def sees_no(self, selector: str) -> None:
        wait_for(f"{selector} to go", lambda: not self.texts(selector))

    def click(self, selector: str) -> None:
        self.sees(selector)
        target = self.driver.find_element(By.CSS_SELECTOR, selector)
        # At the window's edge a notice may lie over it.
        self.run("arguments[0].scrollIntoView({block: 'center'})", target)
        target.click()

    def fill(self, selector: str, text: str) -> None:
        """Paste the text over what the field holds."""
        self.sees(selector)
        self.run("const field = document.querySelector(arguments[0]); "
                 "field.focus(); field.select()", selector)
        self.driver.execute_cdp_cmd("Input.insertText", {"text": text})

    def press(self, *keys: str, holding: str = "") -> None:
        """The keys go wherever the focus is."""
        actions = webdriver.ActionChains(self.driver, duration=0)
        if holding:
            actions.key_down(holding).send_keys(*keys).key_up(holding).perform()
        else:
            actions.send_keys(*keys).perform()

    def focused(self) -> str:
        """What a screen reader calls the element that has the focus."""
        return self.driver.switch_to.active_element.accessible_name

    def tab_to(self, name: str) -> None:
        passed = []
        while len(passed) < 80 and name not in passed:
            self.press(Keys.TAB)
            passed.append(self.focused())
        assert name in passed

    def requests(self) -> list[dict]:
        """Those since the last call, each with its `url`, `method` and `headers`."""
        events = (json.loads(entry["message"])["message"]
                  for entry in self.driver.get_log("performance"))
        sent = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
        self._strays += [each["request"]["url"] for each in sent
                         if urlsplit(each["request"]["url"]).netloc
                         not in ("", urlsplit(each["documentURL"]).netloc)]
        return [each["request"] for each in sent]

    def strays(self) -> list[str]:
        """What a page has asked of another origin than its own, since the last call."""
        self.requests()
        found, self._strays = self._strays, []
        return found

    def complaints(self) -> list[str]:
        """Script errors, missing files and breaches of the security policy since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["level"] == "SEVERE"
                and (entry["source"] != "network" or "/console/" in entry["message"])]

    def shoot(self, name: str, whole: bool = True) -> None:
        """Save the whole page, or what the window shows."""
        if not (folder := os.environ.get("CONSOLE_SHOTS")):
            return
        Path(folder).mkdir(parents=True, exist_ok=True)
        width, height = self.size
        if whole:
            self.resize(width, max(height, self.run("return document.body.scrollHeight")))
        self.driver.save_screenshot(f"{folder}/{name}.png")
        self.resize(width, height)
