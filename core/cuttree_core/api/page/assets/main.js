// Joins the parts: every change goes into the address, and the page is rendered from the address.
import { byId, element, paragraph, section } from "./elements.js";
import { counted, grouped } from "./exact.js";
import { Live } from "./live.js";
import { NetworkMap } from "./map.js";
import { COLOURS, FAINT, INK, LIT, PLAIN } from "./paint.js";
import { answerPanels, answerTables, choosable } from "./panels.js";
import { Network, select, selection, toggleOut } from "./state.js";

const content = JSON.parse(byId("content").textContent);
const report = content && new Network(content);
const live = content ? null : new Live(render);
const networkMap = new NetworkMap(pick);
let current = null;

function pick({ site, link }) {
  const { network, question } = current;
  if (byId("takes-out").checked) {
    if (site !== undefined) toggleOut("without-site", network.names[site]);
    if (link !== undefined) toggleOut("without-link", ...network.parallel(link).map((each) => network.linkKey(each)));
  } else if (site !== undefined) {
    const isSecond = question.source !== undefined && question.sink === undefined;
    select(isSecond ? { to: network.names[site], k: null } : { from: network.names[site], to: null });
  }
}

function render() {
  const [network, chosen, before] = [report ?? live.network, selection(), current];
  if (!network) return;
  if (!live) for (const key of ["without-site", "without-link"]) chosen.delete(key);
  const question = network.question(chosen);
  const details = live?.details(question);
  const tree = question.linksOut.size ? details?.tree : network.tree;
  const answer = tree ? network.answer(question, tree) : { tree: network.tree, isWaiting: !details };
  current = { network, chosen, question, details, isLive: Boolean(live), ...answer };

  const tables = answerTables(current);
  const [key, number] = (chosen.get("row") ?? "").split("-");
  const lit = [...Object.values(tables), ...network.findings].find((each) => each.key === key)?.rows[Number(number)];
  const focused = byId("panels").contains(document.activeElement) && (document.activeElement.id || "panels");
  renderControls(current, before);
  byId("answer").replaceChildren(...answerPanels(current, tables));
  byId("findings").replaceChildren(
    ...network.notes.map((note) => element("section", {}, paragraph(note))),
    ...network.findings.map((each) => section(each.title, paragraph(each.note), choosable(each, chosen))),
  );
  if (!network.findings.length) byId("findings").append(section("This graph is empty", paragraph("It has no sites.")));
  if (focused) (byId(focused) ?? byId("panels")).focus({ preventScroll: true });
  if (!network.points.length) return;

  const scene = sceneOf(current, lit);
  byId("legend").replaceChildren(...scene.legend.map(legendEntry));
  networkMap.show(scene);
  const isNew = (name) => chosen.get(name) !== before?.chosen.get(name);
  if (lit?.sites && isNew("row")) networkMap.reveal([...lit.sites, ...lit.edges.flat()]);
  else if (question.found !== undefined && isNew("find")) networkMap.reveal([question.found]);
  else if (current.cut && (isNew("from") || isNew("to"))) {
    networkMap.reveal([...question.pair, ...current.cut.links.flatMap((link) => network.links.ends[link])]);
    byId("panels").scrollTop = 0;
  }
}

/** The mark is a character, or the style of a line. */
function legendEntry([mark, colour, text]) {
  const isLine = mark.length > 1;
  const style = isLine ? `border-top: 3px ${mark} ${colour}` : `color: ${colour}`;
  return element("span", {}, element("b", { style }, !isLine && mark), text);
}

function renderControls({ network, chosen, question, tree, groups }, before) {
  document.title = `${network.title} · cuttree`;
  byId("title").textContent = network.title;
  byId("facts").textContent = network.facts.join(" · ");
  byId("network").hidden = !network.names.length;
  document.querySelector("main").classList.toggle("summary", !network.points.length);
  for (const key of ["from", "to", "find", "k"]) {
    const text = chosen.get(key);
    if (text !== before?.chosen.get(key)) byId(key).value = text ?? ""; // else it may be being typed in
    byId(key).setAttribute("aria-invalid", text !== null && (key === "k" ? !groups : network.find(text) === undefined));
  }
  byId("k-slider").max = tree.levels.length;
  byId("k-slider").value = groups ? tree.levelsBelow(question.k) + 1 : 0;
  byId("k-slider").setAttribute("aria-valuetext", chosen.get("k") ?? "off");
  const alone = groups?.filter((group) => group.length === 1).length;
  const idle = chosen.has("k") ? "Give a number, such as 2.5." : "Groups in which every two sites can exchange k.";
  byId("k-summary").value = groups ? `${counted(groups.length, "component")}, ${grouped(alone)} of one site` : idle;
}

function sceneOf({ network, question, cut, groups, details }, lit) {
  const edgesOf = (links) => [...links].map((link) => network.links.ends[link]);
  const rings = [question.source, question.sink, question.found].filter((site) => site !== undefined);
  const scene = { network, rings, crosses: question.sitesOut, named: [...rings], layers: [], legend: [] };
  const layer = (edges, colour, width, dash, mark, text) => {
    if (!edges.length) return;
    scene.layers.push({ edges, colour, width, dash });
    scene.legend.push([mark, colour, text]);
  };
  scene.background = groups || lit?.sites ? FAINT : PLAIN;
  scene.colours = network.names.map(() => scene.background);
  if (groups) {
    scene.squares = [];
    for (const [rank, group] of groups.filter((sites) => sites.length > 1).entries()) {
      const [colour, isSquare] = [COLOURS[rank % COLOURS.length], rank % 2 === 1];
      for (const site of group) [scene.colours[site], scene.squares[site]] = [colour, isSquare];
      if (rank < 5) scene.legend.push([isSquare ? "■" : "●", colour, counted(group.length, "site")]);
    }
    scene.legend.push(["●", FAINT, "alone"]);
  } else if (cut) {
    scene.colours = cut.isNear.map((isNear) => COLOURS[isNear ? 0 : 1]);
    scene.squares = cut.isNear.map((isNear) => !isNear);
    scene.background = COLOURS[2 * cut.isNear.filter(Boolean).length > cut.isNear.length ? 0 : 1];
    scene.legend.push(...question.pair.map((site, at) => ["●■"[at], COLOURS[at], `side of ${network.names[site]}`]));
  }
  for (const site of question.sitesOut) scene.colours[site] = FAINT;
  layer(edgesOf(network.disabled), FAINT, 3, [2, 5], "dotted", "disabled");
  layer(edgesOf(question.linksOut), COLOURS[5], 3, [2, 5], "dotted", "taken out");
  const tied = (details?.ties ?? []).map(({ ends }) => ends).filter(([u, v]) => cut.isNear[u] === cut.isNear[v]);
  layer(tied, COLOURS[2], 2.5, [10, 3, 2, 3], "dashed", "in a cut that ties");
  layer(edgesOf(cut?.links ?? []), INK, 3, [7, 4], "dashed", "minimum cut");
  if (lit?.sites) {
    for (const site of lit.sites) scene.colours[site] = LIT;
    scene.layers.push({ edges: lit.edges, colour: LIT, width: 5 });
    scene.legend.push(["●", LIT, "chosen row"]);
    rings.push(...lit.sites.slice(0, lit.sites.length > 8 ? 1 : 8));
    scene.named = [...rings, ...lit.edges.flat()];
  }
  scene.named = scene.named.concat(edgesOf(cut?.links ?? []).flat());
  if (network.lines.length > 1) scene.legend.push(["solid", FAINT, "thicker lines carry more"]);
  return scene;
}

for (const key of ["from", "to", "find", "k"]) {
  const input = byId(key);
  input.onchange = () => select({ [key]: (key === "k" ? input.value.trim() : input.value) || null });
  if (key === "k") continue;
  input.oninput = input.onfocus = () => {
    const names = current?.network.suggest(input.value, 20) ?? [];
    byId("names").replaceChildren(...names.map((value) => element("option", { value })));
  };
}
byId("k-slider").oninput = ({ target }) => select({ k: current.tree.levels[target.value - 1] });
byId("clear").onclick = () =>
  select({ from: null, to: null, find: null, k: null, "without-site": null, "without-link": null });
addEventListener("beforeprint", () => {
  for (const more of document.querySelectorAll(".more")) more.click();
  for (const side of document.querySelectorAll("details")) side.open = true;
});
addEventListener("hashchange", render);
render();
