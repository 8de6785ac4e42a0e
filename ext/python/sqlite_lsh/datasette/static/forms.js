// Comforts for the forms, which also work without them.

const LONGEST_QUERY = 4000;

const slider = document.querySelector("#lsh-slider");
const field = document.querySelector("#lsh-bound");
if (slider instanceof HTMLInputElement && field instanceof HTMLInputElement) {
  slider.hidden = false;
  slider.addEventListener("input", () => (field.value = slider.value));
  field.addEventListener("input", () => (slider.value = field.value));
}

// A long value does not fit in a URL.
const search = document.querySelector("#lsh-search");
if (search instanceof HTMLFormElement) {
  search.addEventListener("submit", () => {
    const pairs = [...new FormData(search)].map(([name, value]) => [name, String(value)]);
    search.method = String(new URLSearchParams(pairs)).length > LONGEST_QUERY ? "post" : "get";
  });
}

export {};
