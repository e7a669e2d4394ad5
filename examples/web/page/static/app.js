// Draws the board from its diffs. A click or a key only calls a mutator: this page's own writes come
// back as diffs, like everyone else's. What users wrote is only ever set as text, never as HTML.

import init, { Session } from "/static/page.js";
import { bindField } from "/static/field.js";
import { makeMovable } from "/static/moving.js";
import { fail, followStatus, noteWrite, showNotice, showPeople } from "/static/status.js";

const COLUMNS = { todo: "To do", doing: "Doing", done: "Done" };
const ANIMALS = ["Otter", "Heron", "Lynx", "Badger", "Wren", "Marten", "Newt", "Ibis"];

const randomId = () => crypto.getRandomValues(new BigUint64Array(1))[0].toString(36);
const copyOf = (template) => document.getElementById(template).content.firstElementChild.cloneNode(true);

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

const name = decoded(location.pathname.slice("/b/".length)).normalize();
const key = decoded(location.hash.match(/^#key=(.*)/)?.[1] ?? "");
const user = (localStorage.user ??= `${ANIMALS[Math.floor(Math.random() * ANIMALS.length)]} ${randomId()}`);

/** The cards in the order of the board's list, which is the order that a diff's indices count in. */
const cards = [];
let session;

function createColumn(column, label) {
  const section = copyOf("column");
  section.id = column;
  section.querySelector(".name").textContent = label;
  const input = section.querySelector("input");
  section.querySelector("form").onsubmit = (event) => {
    event.preventDefault();
    noteWrite(session.add(randomId(), column, input.value.trim()));
    input.value = "";
  };
  return section;
}

/** `view` is a `CardView`. */
function createCard(view) {
  const id = view.id ?? "";
  const element = copyOf("card");
  element.dataset.id = id;
  element.querySelector(".vote").onclick = () => noteWrite(session.toggleVote(id));
  element.querySelector(".delete").onclick = () => confirm("Delete this card for everyone?") && noteWrite(session.delete(id));
  element.querySelector(".title").onkeydown = (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    element.querySelector(".description").focus();
  };
  makeMovable(element, (column, next) => noteWrite(session.place(id, column, next?.dataset.id)));
  const card = {
    element,
    column: view.column,
    voters: new Set(view.voters),
    title: bindField(element.querySelector(".title"), session.title(id), noteWrite),
    description: bindField(element.querySelector(".description"), session.description(id), noteWrite),
  };
  showVotes(card);
  return card;
}

/** `diff` is a `CardDiff`, which has only the fields that changed. */
function updateCard(card, diff) {
  if (diff.column) card.column = diff.column.new;
  if (diff.title) card.title.refresh();
  if (diff.description) card.description.refresh();
  if (diff.voters) {
    diff.voters.removed.forEach((voter) => card.voters.delete(voter));
    diff.voters.added.forEach((voter) => card.voters.add(voter));
    showVotes(card);
  }
}

function removeCard({ element, title, description }) {
  if (element.contains(document.activeElement)) {
    showNotice(`“${element.querySelector(".title").value}” was deleted.`);
    // Not a text, where the keys of someone who is still typing would land.
    element.closest("section").querySelector("h2").focus();
  }
  title.free();
  description.free();
  element.remove();
}

function showVotes({ element, voters }) {
  element.querySelector(".vote").ariaPressed = voters.has(user);
  element.querySelector(".vote span").textContent = voters.size;
}

/** `diff` is a `BoardDiff`. */
function render(diff) {
  for (const { splice, move, update } of diff.cards?.changes ?? []) {
    if (splice) cards.splice(splice.at, splice.removed.length, ...splice.inserted.map(createCard)).forEach(removeCard);
    if (move) cards.splice(move.to, 0, ...cards.splice(move.from, 1));
    if (update) updateCard(cards[update.at], update.diff);
  }
  Object.keys(COLUMNS).forEach(arrange);
}

/** Moves only the cards that are out of place, and keeps the focus in one that moves. */
function arrange(column) {
  const section = document.getElementById(column);
  const list = section.querySelector("ol");
  const wanted = cards.filter((card) => (card.column ?? "todo") === column);
  const focused = document.activeElement;
  wanted.forEach(({ element }, index) => {
    const there = list.children[index] ?? null;
    if (there === element) return;
    // Where a browser has it, `moveBefore` also lets a drag or a composition go on.
    if (list.moveBefore && element.isConnected) list.moveBefore(element, there);
    else list.insertBefore(element, there);
  });
  if (document.activeElement !== focused) focused.focus();
  section.querySelector(".count").textContent = wanted.length;
}

async function main() {
  document.title = document.querySelector("h1").textContent = name;
  navigator.serviceWorker?.register("/offline.js");
  await init();
  addEventListener("hashchange", () => location.reload());
  // A document can be deleted only while it is closed, so discarding goes through a reload.
  document.getElementById("discard").onclick = () => {
    sessionStorage.discard = name;
    location.reload();
  };
  const isAfresh = sessionStorage.discard === name;
  delete sessionStorage.discard;
  session = await Session.open(name, key, user, isAfresh);

  document.querySelector("main").append(...Object.entries(COLUMNS).map((column) => createColumn(...column)));
  followStatus(session, key).catch(fail);
  setInterval(() => showPeople(session.tick(), user), 1000);
  for (const diffs = session.diffs(); ; ) render(JSON.parse(await diffs.next()));
}

main().catch(fail);
