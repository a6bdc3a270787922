// The live page's side of `cuttree view`: it follows revisions, and asks what the tree alone cannot tell.
import { byId } from "./elements.js";
import { Network, select, selection } from "./state.js";
import { CutTree } from "./tree.js";

const POLL_MILLISECONDS = 700;

async function request(path, query = {}) {
  const reply = await fetch(`${path}${location.search}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(query),
  }).catch(() => {
    throw new Error("'cuttree view' is away. If it has been started again, open the address that it printed.");
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

export class Live {
  #head = null;
  #shown = null;
  #details = {};
  #isBusy = false;

  /** `render` is called whenever there is something new to show. */
  constructor(render) {
    this.render = render;
    byId("taking").hidden = false;
    byId("earlier").onclick = () => select({ revision: this.network.revision - 1 });
    byId("later").onclick = () => select({ revision: this.network.revision + 1 });
    byId("follow").onclick = () => select({ revision: null });
    addEventListener("hashchange", () => this.#refresh());
    setInterval(() => this.#refresh(), POLL_MILLISECONDS);
    this.#refresh();
  }

  /** The ties, the history and the what-if's tree, once they have come for this very question. */
  details(question) {
    return this.#details.key === JSON.stringify(this.#query(question)) ? this.#details : null;
  }

  #query({ pair, linksOut }) {
    return { ...this.#shown, newest: this.#head.revision, pair, without: [...linksOut] };
  }

  async #refresh() {
    if (this.#isBusy) return;
    this.#isBusy = true;
    const { hash } = location;
    try {
      await this.#catchUp();
      byId("away").hidden = true;
    } catch (error) {
      const kept = this.network ? `This is revision ${this.network.revision}, as last seen. ` : "";
      const text = `${error.message} ${kept}The page keeps trying.`;
      if (byId("away").textContent !== text) byId("away").textContent = text;
      byId("away").hidden = false;
    }
    this.#isBusy = false;
    if (location.hash !== hash) this.#refresh();
  }

  async #catchUp() {
    this.#head = await request("head");
    const { identity, oldest, revision: newest, isStored } = this.#head;
    const pinned = Number.parseInt(selection().get("revision"), 10);
    const revision = Number.isNaN(pinned) ? newest : Math.min(Math.max(pinned, oldest), newest);
    if (identity !== this.#shown?.identity || revision !== this.#shown.revision) {
      this.network = new Network(await request("content", { identity, revision }));
      this.#shown = { identity, revision };
      this.render();
    }
    byId("revisions").hidden = !isStored;
    byId("earlier").disabled = revision <= oldest;
    byId("later").disabled = revision >= newest;
    byId("follow").setAttribute("aria-pressed", Number.isNaN(pinned));
    const question = this.network.question(selection());
    if (this.details(question) || !(question.pair || question.linksOut.size)) return;
    const query = this.#query(question);
    const reply = await request("details", query);
    this.#details = { ...reply, key: JSON.stringify(query), tree: reply.tree && new CutTree(reply.tree) };
    this.render();
  }
}
