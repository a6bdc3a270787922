// What is selected, which the address keeps, and what follows from it.
import { decimal } from "./exact.js";
import { CutTree } from "./tree.js";

const WIDTHS = 4;

export const selection = () => new URLSearchParams(location.hash.slice(1));

/** Changes the selection. Null drops a key, and a list repeats it. */
export function select(changes) {
  const chosen = selection();
  for (const [key, value] of Object.entries({ row: null, ...changes })) {
    chosen.delete(key);
    for (const each of [value ?? []].flat()) chosen.append(key, each);
  }
  history.replaceState(null, "", `#${chosen}`);
  dispatchEvent(new Event("hashchange"));
}

/** Takes links or sites out or, if they all are, puts them back. */
export function toggleOut(key, ...names) {
  const out = selection().getAll(key);
  const areOut = names.every((name) => out.includes(name));
  select({ [key]: areOut ? out.filter((name) => !names.includes(name)) : [...new Set([...out, ...names])] });
}

/** The pairs of sites that links join, in lists from the thinnest lines up. All are in one if their weights are alike. */
function linesByWidth({ names, links, disabled }) {
  const lines = new Map();
  for (const [link, ends] of links.ends.entries()) {
    const key = Math.min(...ends) * names.length + Math.max(...ends);
    const weight = (lines.get(key)?.weight ?? 0) + (disabled.has(link) ? 0 : Number(links.weights[link]));
    lines.set(key, { ends, weight });
  }
  const weights = Float64Array.from(lines.values(), ({ weight }) => weight).sort();
  const heavy = weights[Math.floor(0.95 * weights.length)] || 1; // a few huge ones would make all the rest look alike
  const widths = Array.from({ length: WIDTHS }, () => []);
  for (const { ends, weight } of lines.values())
    widths[Math.min(WIDTHS - 1, Math.floor(WIDTHS * (weight / heavy) ** 0.8))].push(ends);
  const used = widths.filter((each) => each.length);
  return used.length > 1 ? widths : used;
}

/** One revision, as `network.py` sends it. */
export class Network {
  constructor(content) {
    Object.assign(this, content);
    this.tree = new CutTree(content.tree);
    this.numbers = new Map(this.names.map((name, site) => [name, site]));
    this.folded = this.names.map((name) => name.toLowerCase());
    this.disabled = new Set(this.links.disabled);
    const degrees = this.names.map(() => 0);
    for (const site of this.links.ends.flat()) degrees[site] += 1;
    this.byDegree = [...degrees.keys()].sort((a, b) => degrees[b] - degrees[a]);
    this.lines = this.points.length ? linesByWidth(this) : [];
    for (const row of this.findings.flatMap(({ rows }) => rows)) {
      const lists = row.cells.filter((cell) => cell.items);
      row.sites = row.sites.concat(...lists.map(({ items }) => items.filter(Number.isInteger)));
      for (const list of lists) list.items = list.items.map((item) => this.name(item));
    }
  }

  /** A site comes as its number or, if the page does not hold it, as its name. */
  name(site) {
    return Number.isInteger(site) ? this.names[site] : site;
  }

  /** The site of that name or, failing that, the only one that differs from it in case alone. */
  find(name) {
    if (name === null || this.numbers.has(name)) return this.numbers.get(name);
    const wanted = name.trim().toLowerCase();
    const first = this.folded.indexOf(wanted);
    return first >= 0 && first === this.folded.lastIndexOf(wanted) ? first : undefined;
  }

  suggest(text, most) {
    const wanted = text.trim().toLowerCase();
    const sites = this.byDegree.filter((site) => this.folded[site].includes(wanted));
    sites.sort((a, b) => this.folded[b].startsWith(wanted) - this.folded[a].startsWith(wanted));
    return sites.slice(0, most).map((site) => this.names[site]);
  }

  /** The names that share the most pairs of letters with a misspelt one, if that is half of its pairs. */
  alike(text, most) {
    const wanted = ` ${text.trim().toLowerCase().slice(0, 30)}`;
    const pairs = Array.from(wanted.slice(1), (_, at) => wanted.slice(at, at + 2));
    const scores = this.folded.map((name) => pairs.filter((pair) => ` ${name}`.includes(pair)).length);
    const best = scores.reduce((a, b) => Math.max(a, b), Math.max(2, pairs.length / 2));
    const sites = this.byDegree.filter((site) => scores[site] === best);
    return sites.slice(0, most).map((site) => this.names[site]);
  }

  /** What names a link in the address, in any revision. */
  linkKey(link) {
    return this.links.ids?.[link] ?? JSON.stringify(this.links.ends[link].map((site) => this.names[site]).sort());
  }

  /** All the links that share its line on the map. */
  parallel(link) {
    const { ends } = this.links;
    const [u, v] = ends[link];
    return [...ends.keys()].filter((at) =>
      ends[at][0] === u ? ends[at][1] === v : ends[at][0] === v && ends[at][1] === u,
    );
  }

  linkName(link) {
    const ends = this.links.ends[link].map((site) => this.names[site]).join(" – ");
    return this.links.ids ? `${this.links.ids[link]} (${ends})` : ends;
  }

  /** The chosen pair, if it can be answered, the links that are taken out, and k. */
  question(chosen) {
    const [source, sink, found] = ["from", "to", "find"].map((key) => this.find(chosen.get(key)));
    const isTerminal = (site) => site !== undefined && !this.tree.nonTerminals.has(site);
    const pair = isTerminal(source) && isTerminal(sink) && source !== sink ? [source, sink] : null;
    const sitesOut = new Set(chosen.getAll("without-site").map((name) => this.numbers.get(name)));
    sitesOut.delete(undefined);
    const keys = new Set(chosen.getAll("without-link"));
    const isOut = (link) =>
      this.links.ends[link].some((site) => sitesOut.has(site)) || (keys.size && keys.has(this.linkKey(link)));
    const linksOut = new Set(sitesOut.size + keys.size ? [...this.links.ends.keys()].filter(isOut) : []);
    return { source, sink, found, pair, sitesOut, linksOut, k: decimal(chosen.get("k") ?? "") };
  }

  /** The cut and the components, by `tree`, which is that of the network without the links that are out. */
  answer({ pair, linksOut, k }, tree) {
    const groups = k === null ? null : tree.components(k);
    if (!pair) return { tree, groups, cut: null };
    const { value, isNear } = tree.cut(...pair);
    const crosses = (link) => {
      const [u, v] = this.links.ends[link];
      return isNear[u] !== isNear[v] && this.links.weights[link] !== "0" && !this.disabled.has(link);
    };
    const links = [...this.links.ends.keys()].filter((link) => crosses(link) && !linksOut.has(link));
    return { tree, groups, cut: { value, isNear, links } };
  }
}
