// The column beside the map.
import { button, element, listText, paragraph, saveCsv, section, table } from "./elements.js";
import { compare, counted, gap, grouped } from "./exact.js";
import { select, toggleOut } from "./state.js";

const MOST_NAMED = 500;

/** The tables that the selection adds to the findings, by key. */
export function answerTables({ network, cut, groups, details, isLive }) {
  const { names, links } = network;
  const tables = {};
  if (cut) {
    const row = (link) => {
      const ends = cut.isNear[links.ends[link][0]] ? links.ends[link] : [...links.ends[link]].reverse();
      const cells = [...ends.map((site) => names[site]), links.weights[link]];
      return {
        cells: [...(links.ids ? [links.ids[link]] : []), ...cells, ...links.attributes.map(([, all]) => all[link])],
        sites: ends,
        edges: [ends],
        action: isLive && ["Take out", () => toggleOut("without-link", network.linkKey(link))],
      };
    };
    const own = links.attributes.map(([name]) => ` ${name}`); // the space keeps a name from passing for a mark
    const headings = [...(links.ids ? ["Link"] : []), "Source", "Target", "#Weight", ...own];
    tables.cut = { key: "cut", headings, rows: cut.links.map(row) };
  }
  if (details?.ties) {
    const row = ({ id, ends, weight, headroom }) => {
      const between = ends.map((site) => network.name(site)).join(" – ");
      const cells = [id ? `${id} (${between})` : between, weight, headroom ? "all" : "some", headroom ?? ""];
      return { cells, sites: ends, edges: [ends] };
    };
    tables.ties = { key: "ties", headings: ["Link", "#Weight", "In cuts", "#Headroom"], rows: details.ties.map(row) };
  }
  if (groups) {
    const row = (sites) => ({ cells: [siteList(network, sites, 3), String(sites.length)], sites, edges: [] });
    const rows = groups.filter((group) => group.length > 1).map(row);
    const members = (sites, rank) => sites.map((site) => [names[site], String(rank + 1)]);
    const saved = () => [["Site", "Component"], ...groups.flatMap(members)];
    tables.components = { key: "components", headings: ["Component", "#Sites"], rows, saved };
  }
  return tables;
}

export const choosable = (spec, chosen) =>
  table(spec, chosen.get("row"), (row) => select({ row: row === chosen.get("row") ? null : row }));

export function answerPanels(shown, tables) {
  const { network, question, chosen, cut, groups, details } = shown;
  const problems = problemsOf(shown).map((text) => element("p", { class: "problem" }, text));
  const tied = details?.ties && (details.isUnique ? "This is the only minimum cut." : "Several minimum cuts tie.");
  const headroom = "More capacity on one link helps only if it is in all cuts, and only up to its headroom.";
  return [
    ...problems,
    cut ? cutPanel(shown, tables.cut) : hint(shown),
    question.found !== undefined && sitePanel(shown),
    (question.linksOut.size > 0 || question.sitesOut.size > 0) && outPanel(shown),
    details?.history?.length > 1 && section("The pair's history", plot(details.history, network.revision)),
    details?.ties?.length > 0 && section("Ties", paragraph(`${tied} ${headroom}`), choosable(tables.ties, chosen)),
    groups && section(`Components at k = ${grouped(question.k)}`, componentsPanel(tables.components, chosen)),
  ].filter(Boolean);
}

const componentsPanel = (spec, chosen) => choosable(spec, chosen) ?? paragraph("No two sites can exchange so much.");

const siteList = ({ names }, sites, most) => ({
  items: sites.slice(0, most).map((site) => names[site]),
  count: sites.length,
});

function problemsOf({ network, question, chosen, details }) {
  const problems = details?.problem ? [details.problem] : [];
  for (const key of network.names.length ? ["from", "to", "find"] : []) {
    const [name, site] = [chosen.get(key), network.find(chosen.get(key))];
    if (name !== null && site === undefined) {
      const close = network.alike(name, 3);
      problems.push(`No site is named “${name}”.${close.length ? ` Did you mean ${close.join(" or ")}?` : ""}`);
    } else if (key !== "find" && network.tree.nonTerminals.has(site)) {
      problems.push(`“${name}” is no terminal, and the index has only the cuts between terminals.`);
    }
  }
  if (question.source !== undefined && question.source === question.sink) problems.push("Choose two different sites.");
  return problems;
}

function hint({ network, question, isWaiting }) {
  if (isWaiting) return section("Working out the what-if…");
  if (network.names.length < 2) return null;
  const first = network.points.length ? "Click or type two sites" : "Type two sites";
  const text = question.source === undefined ? first : "Now choose a second site";
  return element("section", {}, paragraph(`${text} to see how much can flow between them, and what limits it.`));
}

function cutPanel({ network, question, chosen, cut }, links) {
  const [source, sink] = question.pair.map((site) => network.names[site]);
  const before = question.linksOut.size ? network.tree.cut(...question.pair).value : null;
  const change = before && (compare(before, cut.value) ? `down by ${grouped(gap(before, cut.value))}` : "no change");
  const present = [...cut.isNear.keys()].filter((site) => !question.sitesOut.has(site));
  const sideOf = (site) => [network.names[site], cut.isNear[site] ? source : sink];
  const across = network.hasLinks ? ` This minimum cut has ${counted(cut.links.length, "link")}.` : "";
  const side = (name, isNear) => {
    const sites = present.filter((site) => cut.isNear[site] === isNear);
    const listed = siteList(network, sites, MOST_NAMED);
    listed.items.sort(new Intl.Collator("en", { numeric: true }).compare);
    const summary = element("summary", {}, `${counted(sites.length, "site")} on the side of ${name}`);
    const save = button("Save both sides as CSV", () =>
      saveCsv("sides.csv", [["Site", "Side"], ...present.map(sideOf)]),
    );
    return element("details", {}, summary, paragraph(listText(listed, MOST_NAMED)), save);
  };
  return section(
    `${source} to ${sink}`,
    element("p", { class: "value", id: "value" }, grouped(cut.value)),
    before && element("p", { id: "before" }, `Before: ${grouped(before)}, so ${change}.`),
    paragraph(
      cut.value === "0"
        ? "These sites are disconnected: nothing can flow between them."
        : `The most that can flow.${across}`,
    ),
    side(source, true),
    side(sink, false),
    choosable(links, chosen),
  );
}

function sitePanel({ network, question: { found, sitesOut }, isLive }) {
  const name = network.names[found];
  const facts = network.siteAttributes.filter(([, all]) => all[found]).map(([key, all]) => `${key}: ${all[found]}`);
  return section(
    name,
    paragraph(facts.join(" · ")),
    button("From here", () => select({ from: name, find: null })),
    button("To here", () => select({ to: name, find: null })),
    isLive &&
      network.hasLinks &&
      button(sitesOut.has(found) ? "Put back" : "Take out", () => toggleOut("without-site", name)),
  );
}

function outPanel({ network, question, chosen }) {
  const item = (text, key, name) =>
    element(
      "p",
      {},
      button("Put back", () => toggleOut(key, name)),
      text,
    );
  const keys = new Set(chosen.getAll("without-link"));
  const links = [...question.linksOut].filter((link) => keys.has(network.linkKey(link)));
  return section(
    "What if these are out",
    paragraph("The graph itself is not changed, and the findings below are still its own."),
    ...[...question.sitesOut].map((site) => item(network.names[site], "without-site", network.names[site])),
    ...links.map((link) => item(network.linkName(link), "without-link", network.linkKey(link))),
  );
}

/** A step for each revision. A value is null while one of the sites is absent. */
function plot(entries, shownRevision) {
  const known = entries.filter(({ value }) => value !== null);
  const top = known.reduce((most, { value }) => (compare(value, most) > 0 ? value : most), "0");
  const x = (at) => 8 + (384 * at) / (entries.length - 1);
  const y = (value) => 95 - (72 * Number(value)) / (Number(top) || 1);
  const step = ({ value }, at) => {
    const wasAbsent = !at || entries[at - 1].value === null;
    return value === null ? "" : wasAbsent ? `M${x(at)} ${y(value)}` : `H${x(at)}V${y(value)}`;
  };
  const mark = ({ revision, value, when }, at) => {
    const r = revision === shownRevision ? 6 : Math.min(3.5, 200 / entries.length);
    const title = element("title", {}, `Revision ${revision}: ${grouped(value)} (${when})`);
    return value && element("circle", { cx: x(at), cy: y(value), r, onclick: () => select({ revision }) }, title);
  };
  return element(
    "svg",
    { id: "plot", viewBox: "0 0 400 118", role: "img", "aria-label": `The value by revision, from 0 to ${top}` },
    element("text", { x: 0, y: 11 }, `highest: ${grouped(top)}`),
    element("text", { x: 0, y: 114 }, `revision ${entries[0].revision}`),
    element("text", { x: 400, y: 114, "text-anchor": "end" }, `revision ${entries.at(-1).revision}`),
    element("path", { d: "M0 95H400", style: "stroke: #dde2e7; stroke-width: 1" }),
    element("path", { d: entries.map(step).join("") }),
    ...entries.map(mark),
  );
}
