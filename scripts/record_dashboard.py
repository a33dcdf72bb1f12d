"""Record the README's animation from a real run: `python -m scripts.record_dashboard`.

Needs the `dev` extra and Chromium. The demo uses Mininet where it can run, and the page says which.
"""

import argparse
import contextlib
import io
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from tests.browser import chromium, open_tab

SIZE = (1366, 1100)
SECONDS_A_FRAME = 1.0
SPEED_UP = 2
COLOURS = 160


@contextlib.contextmanager
def running_demo(*arguments):
    """The dashboard's link, while `splitwood demo --loop` plays."""
    command = [sys.executable, "-m", "splitwood", "demo", *arguments, "--loop", "--http", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as demo:
        try:
            said = ""
            while not (link := re.search(r"Dashboard: (\S+)", said)):
                line = demo.stdout.readline()
                if not line:
                    raise SystemExit(f"the demo ended early:\n{said}")
                said += line
            threading.Thread(target=demo.stdout.read, daemon=True).start()
            yield link[1]
        finally:
            demo.terminate()
            demo.wait()


def record(page, count):
    shots, start = [], time.monotonic()
    for number in range(count):
        time.sleep(max(0, start + number * SECONDS_A_FRAME - time.monotonic()))
        shots.append(page.screenshot())
    return [Image.open(io.BytesIO(shot)).convert("RGB") for shot in shots]


def save(frames, path):
    """One palette for all frames, so that only what changes is stored."""
    pixels = np.stack(frames).astype(np.int32)
    codes = pixels @ (1 << 16, 1 << 8, 1)
    colours, counts = np.unique(codes, return_counts=True)
    # The commonest colours are kept exactly: Pillow's own quantisers merge the regions' pale tints.
    channels = np.stack([colours >> 16, colours >> 8 & 255, colours & 255], axis=1)
    palette = channels[np.argsort(-counts)[:COLOURS]]
    nearest = KDTree(palette).query(channels)[1].astype(np.uint8)
    first, *rest = images = [Image.fromarray(nearest[np.searchsorted(colours, code)]) for code in codes]
    for image in images:
        image.putpalette(palette.astype(np.uint8).tobytes())
    first.save(path, save_all=True, append_images=rest, duration=1000 * SECONDS_A_FRAME / SPEED_UP, loop=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="two-users")
    parser.add_argument("--lead-in", type=float, default=16, help="seconds to let the timeline fill")
    parser.add_argument("--backend", help="sim keeps a busy machine from disturbing the traffic")
    parser.add_argument("--frames", type=int, default=26)
    parser.add_argument(
        "--output", type=Path, default=Path(__file__).parents[1] / "docs/images/dashboard.gif"
    )
    options = parser.parse_args()
    backend = ("--backend", options.backend) if options.backend else ()
    with (
        chromium() as browser,
        running_demo(options.scenario, *backend) as link,
        open_tab(browser, link, size=SIZE, reduced_motion="reduce") as tab,
    ):
        tab.page.locator('#peak:has-text("%")').first.wait_for(timeout=120_000)
        tab.page.wait_for_timeout(1000 * options.lead_in)
        frames = record(tab.page, options.frames)
        if tab.faults:
            raise SystemExit(f"the page had faults: {tab.faults}")
    save(frames, options.output)
    print(f"{options.output}: {len(frames)} frames, {options.output.stat().st_size // 1024} KiB")


if __name__ == "__main__":
    main()
