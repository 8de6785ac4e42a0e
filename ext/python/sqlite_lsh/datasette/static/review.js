// Reviews clusters by keyboard, and sends decisions without leaving the page.
// The server draws the result, so this holds no state but the focus.

const FIRST = "#first";
const LAST = "#last";

/** @type {(selector: string, within?: ParentNode) => HTMLElement[]} */
const all = (selector, within = document) =>
  [...within.querySelectorAll(selector)].filter((found) => found instanceof HTMLElement);

/** @type {(selector: string) => HTMLElement | undefined} */
const focused = (selector) => all(selector).find((each) => each.contains(document.activeElement));

/** @param {HTMLElement | null | undefined} element */
function focus(element) {
  element?.focus({ preventScroll: true });
  element?.scrollIntoView({ block: "nearest" });
}

// Keys that come while a decision is on its way wait for it, so that none falls on the wrong row.
let queue = Promise.resolve();
let isHalted = false;

/** @param {() => Promise<void> | void} step */
function enqueue(step) {
  isHalted = false;
  queue = queue.then(() => (isHalted ? undefined : step())).catch(complain);
}

/** @param {unknown} error */
function complain(error) {
  isHalted = true;
  const message = document.createElement("p");
  message.className = "message-error";
  message.role = "alert";
  message.textContent = error instanceof Error ? error.message : String(error);
  all("#lsh-results [role=alert]").forEach((earlier) => earlier.remove());
  const head = focused(".lsh-cluster")?.querySelector(".lsh-head");
  if (head) head.after(message);
  else all("#lsh-results")[0].prepend(message);
}

/** @param {string} url */
function leaveFor(url) {
  isHalted = true;
  location.assign(url);
}

/** @param {1 | -1} step */
function moveAmongClusters(step) {
  const clusters = all(".lsh-cluster");
  const current = focused(".lsh-cluster");
  const inView = clusters.find((cluster) => cluster.getBoundingClientRect().bottom > 0);
  const next = current ? clusters[clusters.indexOf(current) + step] : inView;
  const link = all(step > 0 ? "a[rel=next]" : "a[rel=prev]")[0];
  if (next) focus(next);
  else if (link instanceof HTMLAnchorElement) leaveFor(link.href + (step > 0 ? FIRST : LAST));
}

/** @param {1 | -1} step */
function moveAmongRows(step) {
  const cluster = focused(".lsh-cluster");
  if (!cluster) return;
  const stops = [cluster, ...all(".lsh-row", cluster)];
  focus(stops[stops.indexOf(focused("tr.lsh-row") ?? cluster) + step]);
}

/** @param {Response} response */
async function pageOf(response) {
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

/** @param {Document} page */
function showResults(page) {
  const results = page.querySelector("#lsh-results:has(.lsh-cluster)");
  const [cluster, row] = [focused(".lsh-cluster")?.id, focused("tr.lsh-row")?.id];
  if (!results) return false;
  all("#lsh-results")[0].replaceWith(results);
  focus(document.getElementById(row ?? "") ?? document.getElementById(cluster ?? ""));
  return true;
}

/** @param {HTMLButtonElement} button */
async function send(button) {
  const { form } = button;
  if (!form) return;
  // Not form.action, which the buttons' name hides.
  const url = button.getAttribute("formaction") ?? form.getAttribute("action") ?? "";
  const fields = [...new FormData(form), [button.name, button.value]];
  const body = new URLSearchParams(fields.map((field) => field.map(String)));
  form.ariaBusy = "true";
  try {
    const response = await fetch(url, { method: "POST", body });
    const page = await pageOf(response);
    if (!response.ok) {
      if (response.status === 409) showResults(await pageOf(await fetch(location.href)));
      const reason = page.querySelector(".message-error")?.textContent;
      throw new Error(reason ?? `Nothing was decided (${response.status}). Reload the page.`);
    }
    const isSamePage = new URL(response.url).pathname === location.pathname;
    if (!isSamePage || !showResults(page)) leaveFor(response.url);
  } finally {
    form.ariaBusy = null;
  }
}

/** @param {"accept" | "reject" | "undo"} action */
async function decide(action) {
  const cluster = focused(".lsh-cluster");
  if (!cluster) return;
  const row = action === "undo" ? undefined : focused("tr.lsh-row:has(button)");
  const [button] = all(`button[value=${action}]`, row ?? all(".lsh-head", cluster)[0]);
  if (!(button instanceof HTMLButtonElement)) return;
  if (!button.disabled) await send(button);
  if (action !== "undo" && !isHalted) (row ? moveAmongRows : moveAmongClusters)(1);
}

/** @type {Record<string, (() => Promise<void> | void) | undefined>} */
const KEYS = {
  j: () => moveAmongClusters(1),
  k: () => moveAmongClusters(-1),
  ArrowDown: () => moveAmongRows(1),
  ArrowUp: () => moveAmongRows(-1),
  a: () => decide("accept"),
  r: () => decide("reject"),
  u: () => decide("undo"),
};

/** @param {KeyboardEvent} event */
function onKey(event) {
  const step = KEYS[event.key];
  const [target] = event.composedPath();
  const isTyping = target instanceof Element && target.matches("input, textarea, select");
  if (!step || isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key.startsWith("Arrow") && !focused(".lsh-cluster")) return;
  event.preventDefault();
  if (!(event.repeat && "aru".includes(event.key))) enqueue(step);
}

/** @param {SubmitEvent} event */
function onSubmit(event) {
  const button = event.submitter;
  if (!(button instanceof HTMLButtonElement && button.closest(".lsh-cluster"))) return;
  event.preventDefault();
  const place = button.closest("tr, .lsh-cluster")?.id ?? "";
  enqueue(async () => {
    // An earlier decision may have drawn the page anew since the click.
    const owner = document.getElementById(place);
    const current = owner?.querySelector(`button[value=${button.value}]`);
    owner?.focus({ preventScroll: true });
    if (current instanceof HTMLButtonElement && !current.disabled) await send(current);
  });
}

if (all(".lsh-cluster").length) {
  document.addEventListener("keydown", onKey);
  document.addEventListener("submit", onSubmit);
  if (location.hash === FIRST) focus(all(".lsh-cluster").at(0));
  if (location.hash === LAST) focus(all(".lsh-cluster").at(-1));
}

export {};
