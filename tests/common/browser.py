"""Opening a page in Chromium, with no network."""

import json
import os
import re
import shutil
import signal
import subprocess
import threading
from pathlib import Path

from tests.common.needs import lacking

_MOST_SECONDS = 120
# The page is shown unchanged in a frame, and this one reports on it.
_WATCHER = """<iframe src="%s"></iframe><script>
document.querySelector("iframe").onload = async ({target}) => {
  const page = target.contentDocument, errors = [];
  const pictures = [...page.images], players = [...page.querySelectorAll("audio")];
  for (const picture of pictures) await picture.decode().catch(error => errors.push(`picture: ${error}`));
  for (const player of players) await new Promise(done => {
    player.oncanplaythrough = done;
    player.onerror = () => done(errors.push(`player: ${player.error.message}`));
    player.preload = "auto";
    player.load();
  });
  const widths = pictures.map(each => each.naturalWidth), seconds = players.map(each => each.duration);
  console.log("FOUND" + JSON.stringify({errors, widths, seconds, text: page.body.innerText}) + "FOUND");
};
</script>"""
_FLAGS = (
    "--headless",
    "--no-sandbox",
    "--user-data-dir=profile",
    "--enable-logging=stderr",
    "--allow-file-access-from-files",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


def in_chromium(page):
    """Its `errors`, its pictures' `widths`, its players' `seconds` and its `text`."""
    if not (browser := shutil.which("chromium")):
        lacking("Chromium is not installed")
    watcher = Path("watcher.html").absolute()
    watcher.write_text(_WATCHER % page.absolute().as_uri())
    command = [browser, *_FLAGS, watcher.as_uri()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        limit = threading.Timer(_MOST_SECONDS, os.killpg, (process.pid, signal.SIGKILL))
        limit.start()
        try:
            return _findings(process.stderr)
        finally:
            limit.cancel()
            os.killpg(process.pid, signal.SIGKILL)


def _findings(log):
    complaints = []
    for line in log:
        if found := re.search("FOUND(.*)FOUND", line):
            findings = json.loads(found[1])
            return findings | {"errors": findings["errors"] + complaints}
        if "CONSOLE" in line:
            complaints.append(line)
    raise AssertionError("the browser ended before the page had loaded")
