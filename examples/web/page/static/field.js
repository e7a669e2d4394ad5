// Keeps a textarea and a `Field` of the board in step.

const isLowSurrogate = (text, offset) => (text.charCodeAt(offset) & 0xfc00) === 0xdc00;

/** What an edit replaced. The caret is at the end of what was typed, which tells "a|a" from "aa|". */
function findEdit(before, after, caret) {
  let tail = 0;
  const longestTail = Math.min(before.length, after.length - caret);
  while (tail < longestTail && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  if (tail > 0 && isLowSurrogate(after, after.length - tail)) tail--;

  let start = 0;
  const longestHead = Math.min(before.length, after.length) - tail;
  while (start < longestHead && before[start] === after[start]) start++;
  if (start > 0 && (isLowSurrogate(before, start) || isLowSurrogate(after, start))) start--;

  return [start, before.length - tail, after.slice(start, after.length - tail)];
}

export function bindField(textarea, field, onWrite) {
  // Changing the textarea would end a composition, so edits in both directions wait for its end.
  let isComposing = false;
  let shown = "";

  function show(start, end) {
    // A textarea would drop a carriage return, and every offset after it would be wrong.
    shown = field.text().replaceAll("\r", " ");
    if (textarea.value === shown) return;
    const { scrollTop, selectionDirection } = textarea;
    textarea.value = shown;
    // Some browsers give the focus to a textarea whose selection is set.
    if (textarea === document.activeElement) textarea.setSelectionRange(start, end, selectionDirection);
    textarea.scrollTop = scrollTop;
  }

  function refresh() {
    if (!isComposing) show(...field.refresh(textarea.selectionStart, textarea.selectionEnd));
  }

  function write() {
    if (isComposing) return;
    if (textarea.value === shown) return refresh();
    const [start, end, typed] = findEdit(shown, textarea.value, textarea.selectionEnd);
    const caret = field.replace(start, end, textarea.ariaMultiLine === "false" ? typed.replaceAll("\n", " ") : typed);
    show(caret, caret);
    onWrite();
  }

  const listening = new AbortController();
  const on = (type, listener) => textarea.addEventListener(type, listener, { signal: listening.signal });
  on("input", write);
  on("compositionstart", () => (isComposing = true));
  on("compositionend", () => {
    isComposing = false;
    write();
  });
  refresh();

  return {
    refresh,
    free() {
      listening.abort();
      field.free();
    },
  };
}
