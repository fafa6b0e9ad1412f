"""Step through the course's pages in Chromium, and play the game. It needs playwright.

    python .ci/screens.py [--browser PATH] [--screenshots docs/images]

On each screen, no step may scroll or be clipped. The game is won by mouse, by keys and by touch.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from pages import write_pages
from playwright.sync_api import sync_playwright

SCREENS = (1280, 720), (1920, 1080), (390, 844)
PICTURED = {"liu": 18, "up-looking": 13, "left-looking": 7, "multifrontal": 13}
PICTURED |= {"growth": 2, "pivots": 6, "hierarchy-fronts": 9}

OUT_OF_VIEW = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const isOutside = (element, frame) => {
    const a = element.getBoundingClientRect(), b = frame.getBoundingClientRect();
    const excess = Math.max(b.left - a.left, b.top - a.top, a.right - b.right, a.bottom - b.bottom);
    return a.width + a.height > 0 && excess > 1.5;
  };
  const scrolls = (e) => e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + 1;
  return [
    ...all("html, h1, h2, button, #story, .tables").filter(scrolls),
    ...all("section, button, input, #key").filter((e) => isOutside(e, document.body)),
    ...all("section > div :is(text, ellipse, rect, path, table, p)")
      .filter((e) => isOutside(e, e.closest("section > div"))),
  ].map((e) => `${e.tagName} ${e.textContent.slice(0, 20)}`);
}"""


def step_through(page, picture_at, picture):
    """What is out of view at each step."""
    for place in range(int(page.get_attribute("#slider", "max")) + 1):
        yield from (f"step {place}: {part}" for part in page.evaluate(OUT_OF_VIEW))
        if picture and place == picture_at:
            page.screenshot(path=picture)
        page.keyboard.press("ArrowRight")


def play(page, picture):
    """After a move and its undoing, take the best order by each means in turn."""
    best = page.evaluate("data.rivals[1]")

    def place(v):
        box = page.locator("#graph ellipse").nth(v).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def by_keys(v):
        for _ in range(1 + sum(u < v for u in best["order"][best["order"].index(v) :])):
            page.keyboard.press("ArrowDown")
        page.keyboard.press("Enter")

    means = {"mouse": lambda v: page.mouse.click(*place(v)), "keys": by_keys}
    means["touch"] = lambda v: page.touchscreen.tap(*place(v))
    for name, eliminate in means.items():
        page.get_by_text("Restart", exact=True).click()
        eliminate(best["order"][-1])
        page.get_by_text("Undo", exact=True).click()
        for move, v in enumerate(best["order"], 1):
            eliminate(v)
            yield from (f"move {move}: {part}" for part in page.evaluate(OUT_OF_VIEW))
            if picture and move == 5:
                page.screenshot(path=picture)
        if not page.inner_text("#story").startswith(f"Done, with {best['fill']} fill edges"):
            yield f"by {name}: {page.inner_text('#story')}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--browser", help="Chromium, if not playwright's own")
    parser.add_argument("--screenshots", type=Path, help="a folder for the manual's pictures")
    args, faults = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        paths, flags = write_pages(folder), ["--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=args.browser, args=flags)
        for width, height in SCREENS:
            page = browser.new_page(viewport={"width": width, "height": height}, has_touch=True)
            page.on("pageerror", lambda error: faults.append(str(error)))
            for path in paths:
                page.goto(path.as_uri())
                is_pictured = args.screenshots and (width, height) == SCREENS[0]
                picture = is_pictured and args.screenshots / f"{path.stem}.png"
                found = [*step_through(page, PICTURED.get(path.stem), picture)]
                if page.locator("#graph").count():
                    found += play(page, path.stem == "game" and picture)
                faults.extend(f"{path.name} at {width}x{height}, {fault}" for fault in found)
    return "\n".join(faults) or None


if __name__ == "__main__":
    sys.exit(main())
