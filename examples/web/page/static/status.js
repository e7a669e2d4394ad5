// The header: whether this page's writes are safe, and who is here.

const sign = document.getElementById("status");

let session;
let isOnline = false;
let isReader = false;
let hasKey = false;
let refusal;
let failure;
/** How many writes this page has made, and how many of them are in its database and in the server's. */
const writes = { made: 0, stored: 0, delivered: 0 };

function describe() {
  if (failure) return ["failed", failure];
  if (writes.stored < writes.made) return ["saving", "Saving"];
  if (!isOnline) return ["offline", "Offline, saved on this device"];
  if (refusal) return ["failed", isReader ? "Your changes were refused, and can hold up updates" : `Not saved: ${refusal}`];
  if (isReader) return ["reader", hasKey ? "Read only: the key is wrong" : "Read only"];
  return writes.delivered < writes.made ? ["saving", "Saving"] : ["saved", "Saved"];
}

function show() {
  const [state, words] = describe();
  document.getElementById("discard").hidden = !(refusal && isReader);
  // A screen reader would say the same words again.
  if (sign.textContent === words) return;
  sign.dataset.state = state;
  sign.textContent = words;
}

export function fail(error) {
  failure = `Not saved: ${error.message}`;
  show();
}

/** Waits for one stage at a time, so that a long spell offline does not pile up promises. */
function stage(name) {
  let isWaiting = false;
  return async () => {
    if (isWaiting || writes[name] === writes.made) return;
    isWaiting = true;
    try {
      while (writes[name] < writes.made) {
        const { made } = writes;
        await session[name]();
        writes[name] = made;
        if (name === "stored") failure = undefined;
        show();
      }
    } catch (error) {
      fail(error);
    }
    isWaiting = false;
  };
}

const stages = [stage("stored"), stage("delivered")];

export function noteWrite() {
  writes.made++;
  stages.forEach((wait) => wait());
  show();
}

/** Keeps the answer, so that a reader who reloads offline is still one. */
async function askIfReader(key) {
  const answer = await fetch("/may-write", { method: "POST", body: key });
  if (!(await answer.json())) localStorage.refusedKey = key;
  else if (localStorage.refusedKey === key) delete localStorage.refusedKey;
}

export async function followStatus(opened, key) {
  session = opened;
  hasKey = key !== "";
  addEventListener("beforeunload", (event) => writes.stored < writes.made && event.preventDefault());
  // What it has loaded counts as one write, since the server may lack some of it.
  for (noteWrite(); ; await new Promise((wake) => setTimeout(wake, 300))) {
    const isConnected = await session.isOnline();
    if (isConnected && !isOnline) await askIfReader(key).catch(() => {});
    isReader = localStorage.refusedKey === key;
    refusal = isConnected ? await session.refusal() : undefined;
    isOnline = isConnected;
    document.body.classList.toggle("reader", isReader);
    document.querySelectorAll("textarea").forEach((textarea) => (textarea.readOnly = isReader));
    document.querySelectorAll(".vote").forEach((button) => (button.disabled = isReader));
    // A stage that failed tries again.
    stages.forEach((wait) => wait());
    show();
  }
}

let noticeTimer;

export function showNotice(words) {
  const notice = document.getElementById("notice");
  notice.textContent = words;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => notice.replaceChildren(), 8000);
}

export function showPeople(present, user) {
  const chips = (isOnline ? present : [user]).map((person) => {
    const chip = document.createElement("li");
    const [animal] = person.split(" ");
    chip.textContent = person === user ? `${animal} (you)` : animal;
    chip.style.setProperty("--hue", [...person].reduce((hue, letter) => (hue * 31 + letter.codePointAt(0)) % 360, 0));
    return chip;
  });
  document.getElementById("people").replaceChildren(...chips);
}
