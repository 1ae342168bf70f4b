
// Says where a table or a chart goes on past the screen's edge, and unfolds the rankings for printing.

for (const box of document.querySelectorAll(".table, figure [role=img]")) {
  const sign = document.createElement("p");
  sign.className = "scroll-sign";
  sign.textContent = "Scroll for more →";
  box.before(sign);
  const update = () => {
    sign.hidden = box.scrollWidth <= box.clientWidth + 1;
    sign.style.visibility = box.scrollLeft + box.clientWidth < box.scrollWidth - 1 ? "" : "hidden";
  };
  box.addEventListener("scroll", update);
  new ResizeObserver(update).observe(box);
  update();
}

window.addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("#ranking details:not([open])");
  const setOpen = (isOpen) => folded.forEach((it) => (it.open = isOpen));
  setOpen(true);
  window.addEventListener("afterprint", () => setOpen(false), { once: true });
});
