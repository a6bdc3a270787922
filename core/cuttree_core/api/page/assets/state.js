// What is selected, which the address keeps, and what follows from it.
import { isDecimal } from "./exact.js";
import { CutTree } from "./tree.js";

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
    return sites.slice(0, most).map((site) => this.names[site]);
  }

  /** What names a link in the address, in any revision. */
  linkKey(link) {
    return this.links.ids?.[link] ?? JSON.stringify(this.links.ends[link].map((site) => this.names[site]).sort());
  }

  /** Those of all the links that share its line on the map. */
  parallelKeys(link) {
    const { ends } = this.links;
    const parallel = [...ends.keys()].filter((other) => ends[other].every((site) => ends[link].includes(site)));
    return parallel.map((other) => this.linkKey(other));
  }

  linkName(link) {
    const ends = this.links.ends[link].map((site) => this.names[site]).join(" – ");
    return this.links.ids ? `${this.links.ids[link]} (${ends})` : ends;
  }

  /** The chosen pair, if it can be answered, and the links that are taken out. */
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
    return { source, sink, found, pair, sitesOut, linksOut };
  }

  /** The cut and the components, by `tree`, which is that of the network without the links that are out. */
  answer({ pair, linksOut }, k, tree) {
    const groups = isDecimal(k ?? "") ? tree.components(k) : null;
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
