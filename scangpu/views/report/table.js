// Sorts and filters the table of clusters. It only moves and hides rows, so no name is ever read as markup.
const table = document.querySelector("#clusters table");
const rows = [...table.tBodies[0].rows];
const filters = document.querySelector("#filters");
const chosen = (name) => filters.elements[name]?.value ?? "";

function filter() {
  const words = chosen("words").toLowerCase().split(/\s+/);
  for (const row of rows) {
    row.hidden = !(
      words.every((word) => row.textContent.toLowerCase().includes(word)) &&
      ["", row.dataset.branch].includes(chosen("branch")) &&
      ["", ...row.dataset.places.split(" ")].includes(chosen("place"))
    );
  }
  filters.elements.count.value = `${rows.filter((row) => !row.hidden).length} of ${rows.length}`;
}

function sortBy(heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const compare = (one, other) =>
    "key" in one.dataset && "key" in other.dataset
      ? one.dataset.key - other.dataset.key
      : one.textContent.localeCompare(other.textContent, undefined, { numeric: true });
  const column = heading.cellIndex;
  table.tBodies[0].append(...[...rows].sort((one, other) => sign * compare(one.cells[column], other.cells[column])));
}

for (const heading of table.querySelectorAll("th:not(.small)")) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  button.addEventListener("click", () => sortBy(heading));
  heading.append(button);
}
filters.addEventListener("input", filter);
filters.addEventListener("submit", (event) => event.preventDefault());
// A link to a row must find it, whatever the filters.
for (const link of document.querySelectorAll("a[href^='#row-']")) {
  link.addEventListener("click", () => {
    filters.reset();
    filter();
  });
}
filters.hidden = false;
filter();
