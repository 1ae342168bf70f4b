// Works the replay's controls as a reader would, and leaves what it saw in place of the page.
(() => {
  const find = (id) => document.getElementById(id);
  const set = (id, property, value, event) => {
    find(id)[property] = value;
    find(id).dispatchEvent(new Event(event));
  };
  const state = () => ({
    status: find("status").textContent,
    map: find("map").toDataURL(),
    grid: find("grid").toDataURL(),
  });
  const texts = (selector) => [...document.querySelectorAll(selector)].map((it) => it.textContent);
  const seen = { sections: texts("h2"), title: texts("h1")[0], scenarios: texts("#scenario option") };

  seen.warnings = find("warnings").textContent;
  seen.overview = [...find("overview").rows].map((row) => [...row.cells].map((it) => it.textContent));
  seen.overviewIsShown = find("overview").checkVisibility();
  // Whether anything is drawn in the last tenth of a canvas's width.
  const reachesRight = (canvas) => {
    const area = [0.9 * canvas.width, 0, 0.1 * canvas.width, canvas.height];
    return canvas.getContext("2d").getImageData(...area).data.some((byte) => byte > 0);
  };
  const isPageWide = (id) => find(id).clientWidth === find("replay").clientWidth;

  seen.first = state();
  set("time", "value", find("time").max, "input");
  seen.last = state();
  seen.replayIsPageWide = ["map", "grid"].every((id) => isPageWide(id) && reachesRight(find(id)));
  set("allocator", "value", "random", "change");
  seen.random = state();
  set("scenario", "selectedIndex", 1, "change");
  seen.wider = state();
  seen.allocator = find("allocator").value;

  const box = find("grid").getBoundingClientRect();
  seen.pointed = "";
  for (let x = 0; x < box.width; x += 24) {
    for (let y = 14; y < 84; y += 28) {
      const place = { clientX: box.left + x, clientY: box.top + y };
      find("grid").dispatchEvent(new MouseEvent("mousemove", place));
      seen.pointed += find("pointed").textContent;
    }
  }
  seen.injected = document.querySelectorAll("h1 b, i").length;
  seen.outside = document.querySelectorAll("[src], link, [href]:not([href^='#'])").length;
  seen.overflows = document.documentElement.scrollWidth > window.innerWidth;

  const before = find("time").value;
  find("play").click();
  setTimeout(() => {
    seen.played = find("time").value !== before;
    find("play").click();
    document.body.textContent = `SEEN${JSON.stringify(seen)}SEEN`;
  }, 700);
})();
