// Moves a card by pointer or by keyboard. Both end in `place(column, next)`, where `next` is the card
// that it goes above, or nothing for the end of the column.

export function makeMovable(card, place) {
  const handle = card.querySelector(".handle");
  handle.onkeydown = (event) => moveByKey(card, event, place);
  handle.onpointerdown = (event) => event.button === 0 && drag(card, event, place);
}

function moveByKey(card, event, place) {
  if (!event.key.startsWith("Arrow")) return;
  event.preventDefault();
  const section = card.closest("section");
  const { previousElementSibling: above, nextElementSibling: below } = card;
  const beside = { ArrowLeft: section.previousElementSibling, ArrowRight: section.nextElementSibling }[event.key];
  const row = [...card.parentElement.children].indexOf(card);
  if (beside) place(beside.id, beside.querySelector("ol").children[row]);
  if (event.key === "ArrowUp" && above) place(section.id, above);
  if (event.key === "ArrowDown" && below) place(section.id, below.nextElementSibling);
}

function drag(card, start, place) {
  const dragging = new AbortController();
  const on = (type, listener) => addEventListener(type, listener, { signal: dragging.signal });
  let target;

  function aimAt(next) {
    document.querySelector(".target")?.classList.remove("target");
    target = next;
    (target?.next ?? target?.section.querySelector("form"))?.classList.add("target");
  }

  function stop() {
    dragging.abort();
    aimAt(undefined);
    card.classList.remove("dragged");
    card.style.translate = "";
  }

  on("pointermove", (event) => {
    card.classList.add("dragged");
    card.style.translate = `${event.pageX - start.pageX}px ${event.pageY - start.pageY}px`;
    aimAt(gapAt(event, card));
  });
  on("pointerup", () => {
    if (target) place(target.section.id, target.next);
    stop();
  });
  on("pointercancel", stop);
  on("keydown", (event) => event.key === "Escape" && stop());
}

/** The column that is nearest to the pointer, and its first card whose middle is below the pointer. */
function gapAt({ clientX: x, clientY: y }, dragged) {
  const distance = (element) => {
    const { left, right, top, bottom } = element.getBoundingClientRect();
    // A column ends with its last card, so the space below it should count as its own.
    return 100 * Math.max(left - x, x - right, 0) + Math.max(top - y, y - bottom, 0);
  };
  const [section] = [...document.querySelectorAll("section")].sort((a, b) => distance(a) - distance(b));
  const next = [...section.querySelectorAll(".card")].find((card) => {
    const { top, height } = card.getBoundingClientRect();
    return card !== dragged && top + height / 2 > y;
  });
  return { section, next };
}
