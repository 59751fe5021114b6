"use strict";
// Only one screenful of rows is in the document at a time, so its size does not depend on the batch's.
const PER_PAGE = 100;
const element = (id) => document.getElementById(id);
const { columns, statuses, rows } = JSON.parse(element("data").textContent);
const NAME = 0, STATUS = 1, REASON = columns.length - 1, SENTENCES = columns.length, LINK = columns.length + 1;
const headers = [...document.querySelectorAll("#series th")];
const filters = [...document.querySelectorAll(".controls button")];
const collator = new Intl.Collator("en", { numeric: true });
const folded = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
const searchable = new Map(rows.map((row) => [row, folded(row.filter((_, k) => k === SENTENCES || (k < SENTENCES && !columns[k].numeric)).flat().join(" "))]));
const state = { sorted: rows, found: rows, column: STATUS, direction: 1, status: "", start: 0 };

function sortBy(column, direction) {
  Object.assign(state, { column, direction });
  const compare =
    column === STATUS ? (a, b) => statuses.indexOf(a) - statuses.indexOf(b)
    : columns[column].numeric ? (a, b) => a - b
    : collator.compare;
  const filled = (row) => row[column] !== null && row[column] !== "";
  // Empty cells come last in both directions.
  state.sorted = rows
    .filter(filled)
    .sort((a, b) => state.direction * compare(a[column], b[column]))
    .concat(rows.filter((row) => !filled(row)));
  search();
}

function search() {
  const words = folded(element("search").value).split(/\s+/).filter(Boolean);
  const candidates = state.sorted.filter((row) => !state.status || row[STATUS] === state.status);
  const having = (parts) => candidates.filter((row) => parts.every((part) => searchable.get(row).includes(part)));
  // The words as typed, so that "store 4" is not every store with a 4 in its row; failing that, in any order.
  state.found = having([words.join(" ")]);
  if (!state.found.length) state.found = having(words);
  show(0);
}

function cell(row, k) {
  const td = document.createElement("td");
  const { numeric, decimals, long, minor, signed } = columns[k];
  let holder = td;
  if (k === NAME && row[LINK]) {
    holder = td.appendChild(document.createElement("a"));
    holder.href = row[LINK];
  } else if (k === STATUS) {
    holder = td.appendChild(document.createElement("span"));
    holder.className = `status ${row[k]}`;
  } else if (k === REASON && row[SENTENCES].length) {
    const details = td.appendChild(document.createElement("details"));
    holder = details.appendChild(document.createElement("summary"));
    for (const sentence of row[SENTENCES]) details.appendChild(document.createElement("p")).textContent = sentence;
  }
  td.className = (numeric ? "" : long ? "text long" : "text") + (minor ? " minor" : "");
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: signed ? "exceptZero" : "auto" };
  holder.textContent = row[k] === null ? "" : numeric ? row[k].toLocaleString("en", digits) + (signed ? "%" : "") : row[k];
  return td;
}

function show(start) {
  state.start = start;
  const total = state.found.length, shown = state.found.slice(start, start + PER_PAGE);
  element("rows").replaceChildren(...shown.map((row) => {
    const tr = document.createElement("tr");
    tr.append(...columns.map((_, k) => cell(row, k)));
    return tr;
  }));
  const [first, last, all] = [start + 1, start + shown.length, total].map((n) => n.toLocaleString("en"));
  element("count").textContent = total ? `${first} to ${last} of ${all}` : "No series matches.";
  element("previous").disabled = start === 0;
  element("next").disabled = start + PER_PAGE >= total;
  headers.forEach((th) => th.removeAttribute("aria-sort"));
  headers[state.column].setAttribute("aria-sort", state.direction > 0 ? "ascending" : "descending");
  filters.forEach((button) => button.setAttribute("aria-pressed", button.value === state.status));
}

headers.forEach((th, k) => th.addEventListener("click", () => sortBy(k, k === state.column ? -state.direction : 1)));
filters.forEach((button) => button.addEventListener("click", () => {
  state.status = button.value;
  search();
}));
element("search").addEventListener("input", search);
element("previous").addEventListener("click", () => show(state.start - PER_PAGE));
element("next").addEventListener("click", () => show(state.start + PER_PAGE));

// The browser's Back button returns from a series' page to the same view.
element("rows").addEventListener("click", () => {
  const { column, direction, status, start } = state;
  history.replaceState({ column, direction, status, start, query: element("search").value }, "");
});
const view = history.state;
if (view && view.column < columns.length) {
  state.status = filters.some((button) => button.value === view.status) ? view.status : "";
  element("search").value = view.query;
  sortBy(view.column, view.direction);
  show(view.start < state.found.length ? view.start : 0);
} else {
  show(0);
}
