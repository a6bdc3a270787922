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

/** A heading that starts with # is that of numbers. `choose` gets a picked row's address, and `saved` gives a fuller CSV. */
export function table({ key, headings, rows, saved }, chosen, choose) {
  if (!rows.length) return null;
  const isNumber = headings.map((heading) => heading.startsWith("#"));
  const titles = headings.map((heading) => heading.slice(heading.startsWith("#") || heading.startsWith(" ") ? 1 : 0));
  const cell = (tag, text, at) => element(tag, isNumber[at] ? { class: "number" } : {}, text);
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
      ...cells.map((text, at) => cell("td", isNumber[at] ? grouped(text) : text, at)),
      action && element("td", {}, button(...action)),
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
  const head = element("thead", {}, element("tr", {}, ...titles.map((title, at) => cell("th", title, at))));
  return element(
    "div",
    { id: key },
    element("div", { class: "scroll" }, element("table", {}, head, body)),
    !isOpen && rows.length > FIRST_ROWS && more,
    button("Save as CSV", () => saveCsv(`${key}.csv`, saved?.() ?? [titles, ...rows.map((row) => row.cells)])),
  );
}

/** As in `cuttree export`, an apostrophe keeps a spreadsheet from running a label. */
function csvField(text) {
  const guarded = /^'*[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[,;|"\t\r\n]|^[\s#%]|\s$/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

function saveCsv(name, rows) {
  const lines = rows.map((cells) => `${cells.map(csvField).join(",")}\r\n`);
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" })); // the mark is for Excel
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
