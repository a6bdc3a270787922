// Elements, tables and CSV. Users' text only ever becomes text nodes.
import { grouped } from "./exact.js";

const FIRST_ROWS = 6;
const MOST_ROWS = 1000;
const expanded = new Set();

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes, ...children) {
  const isDrawn = ["svg", "path", "circle", "text", "title"].includes(tag);
  const made = document.createElementNS(`http://www.w3.org/${isDrawn ? "2000/svg" : "1999/xhtml"}`, tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made[name] = value;
    else made.setAttribute(name, value);
  }
  made.append(...children.filter((child) => child || child === 0));
  return made;
}

export const paragraph = (text) => text && element("p", {}, text);

export const section = (title, ...children) => element("section", {}, element("h2", {}, title), ...children);

export function button(text, action) {
  const onclick = (event) => {
    event.stopPropagation();
    action();
  };
  return element("button", { type: "button", onclick }, text);
}

/** A cell is text, or a list: some `items` of so many in all. */
export function listText({ items, count }, most, separator = ", ") {
  const named = items.slice(0, most);
  return named.join(separator) + (count > named.length ? ` and ${grouped(count - named.length)} more` : "");
}

/**
 * A heading that starts with # is that of numbers, and the last ones that start with + are only saved.
 * `choose` gets a picked row's address, and `saved` gives a fuller CSV.
 */
export function table({ key, headings, rows, saved }, chosen, choose) {
  if (!rows.length) return null;
  const isNumber = headings.map((heading) => heading.startsWith("#"));
  const titles = headings.map((heading) => heading.replace(/^[#+ ]/, ""));
  const shown = (cells) => cells.filter((_, at) => !headings[at].startsWith("+"));
  const cell = (tag, text, at) => element(tag, isNumber[at] ? { class: "number" } : {}, text);
  const text = (value, at) => (value.items ? listText(value, 3) : isNumber[at] ? grouped(value) : value);
  const line = ({ cells, action }, number) => {
    const id = `${key}-${number}`;
    const onkeydown = (event) => {
      if (event.target.id !== id || !["Enter", " "].includes(event.key)) return;
      event.preventDefault();
      choose(id);
    };
    return element(
      "tr",
      { id, tabindex: 0, "aria-current": id === chosen, onclick: () => choose(id), onkeydown },
      ...shown(cells).map((value, at) => cell("td", text(value, at), at)),
      action && element("td", { class: "action" }, button(...action)),
    );
  };
  const isOpen = expanded.has(key) || rows.some((_, at) => at >= FIRST_ROWS && chosen === `${key}-${at}`);
  const body = element("tbody", {}, ...rows.slice(0, isOpen ? MOST_ROWS : FIRST_ROWS).map(line));
  const more = button(`Show ${rows.length > MOST_ROWS ? "the first 1,000 of" : "all"} ${grouped(rows.length)}`, () => {
    expanded.add(key);
    body.replaceChildren(...rows.slice(0, MOST_ROWS).map(line));
    body.children[FIRST_ROWS].focus({ preventScroll: true });
    more.remove();
  });
  more.className = "more";
  const head = element("thead", {}, element("tr", {}, ...shown(titles).map((title, at) => cell("th", title, at))));
  return element(
    "div",
    { id: key },
    element("div", { class: "scroll" }, element("table", {}, head, body)),
    !isOpen && rows.length > FIRST_ROWS && more,
    button("Save as CSV", () => saveCsv(`${key}.csv`, saved?.() ?? [titles, ...rows.map((row) => row.cells)])),
  );
}

const quoted = (text) => `"${text.replaceAll('"', '""')}"`;

/** As in `cuttree export`, semicolons part a list, and an apostrophe keeps a spreadsheet from running a label. */
function csvField(cell) {
  const items = cell.items?.map((item) => (/[;"]/.test(item) ? quoted(item) : item));
  const text = items ? listText({ ...cell, items }, Infinity, ";") : cell;
  const guarded = /^'*[=+\-@\t\r]/.test(text) && !/^-\d+(\.\d+)?$/.test(text) ? `'${text}` : text;
  return /[,;|"\t\r\n]|^[\s#%]|\s$/.test(guarded) ? quoted(guarded) : guarded;
}

export function saveCsv(name, rows) {
  const lines = rows.map((cells) => `${cells.map(csvField).join(",")}\r\n`);
  const href = URL.createObjectURL(new Blob(["\ufeff", lines.join("")], { type: "text/csv" })); // the mark is for Excel
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
