// Follows work in the background without reloading, which would undo what is typed in the form.

const PAUSE_MS = 500;
const WORKING = 202;

let isEdited = false;
document.addEventListener("input", () => (isEdited = true));

/** @param {Element} shown */
async function follow(shown) {
  for (;;) {
    await new Promise((resume) => setTimeout(resume, PAUSE_MS));
    const response = await fetch(location.href).catch(() => null);
    if (response?.status !== WORKING) break;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    shown.replaceChildren(...(page.querySelector(".lsh-working")?.childNodes ?? []));
  }
  if (!isEdited) return location.reload();
  const link = Object.assign(document.createElement("a"), { href: "" });
  link.textContent = "Show the result for the earlier settings";
  shown.replaceChildren(link);
}

const working = document.querySelector(".lsh-working");
if (working) follow(working);

export {};
