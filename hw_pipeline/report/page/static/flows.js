// The table of flows: searched, sorted, and shown a part at a time, since a province has thousands.

const FIRST_ROWS = 15;
const MORE_ROWS = 500;
const PRINTED_ROWS = 30;

const FLOW_COLUMNS = {
  from: { value: (flow) => flow.route.from.name },
  to: { value: (flow) => flow.route.to.name },
  waste: { value: (flow) => flow.waste },
  tonnes: { value: (flow) => flow.tonnes, format: formatTonnes },
  km: { value: (flow) => flow.route.km, format: formatKm },
  people: { value: (flow) => flow.route.people, format: formatPeople },
  addedKm: { value: (flow) => flow.route.addedKm, format: formatKm },
  spared: { value: (flow) => flow.route.spared, format: formatPeople },
};

/** Lower case and without accents, so that "negrin" finds "Negrín". */
const folded = (text) => text.normalize("NFKD").replace(/\p{Diacritic}/gu, "").toLowerCase();

class FlowTable {
  flows = [];
  limit = FIRST_ROWS;
  sortKey = "tonnes";
  descending = true;
  printing = false;
  search = document.getElementById("flow-search");
  more = document.getElementById("more-flows");
  headers = all("#allocations [data-sort]");

  constructor() {
    this.search.addEventListener("input", () => this.draw());
    this.more.addEventListener("click", () => {
      this.limit += MORE_ROWS;
      this.draw();
    });
    for (const header of this.headers) header.addEventListener("click", () => this.sortBy(header.dataset.sort));
  }

  show(plan) {
    this.flows = plan.flows;
    this.draw();
  }

  setPrinting(printing) {
    this.printing = printing;
    this.draw();
  }

  sortBy(key) {
    this.descending = key === this.sortKey ? !this.descending : Boolean(FLOW_COLUMNS[key].format);
    this.sortKey = key;
    this.draw();
  }

  matching() {
    const words = folded(this.search.value).split(/\s+/).filter(Boolean);
    const found = this.flows.filter(({ route: { from, to }, waste }) => (
      words.every((word) => folded([from.name, from.id, to.name, to.id, waste].join(" ")).includes(word))
    ));
    const { value, format } = FLOW_COLUMNS[this.sortKey];
    const compare = format ? (a, b) => a - b : new Intl.Collator(undefined, { numeric: true }).compare;
    return found.sort((a, b) => compare(value(a), value(b)) * (this.descending ? -1 : 1));
  }

  draw() {
    const found = this.matching();
    const shown = found.slice(0, this.printing ? Math.max(this.limit, PRINTED_ROWS) : this.limit);
    const columns = this.headers.map((header) => FLOW_COLUMNS[header.dataset.sort]);
    const cell = ({ value, format }, flow) => element("td", format && "n", format ? format(value(flow)) : value(flow));
    document.querySelector("#allocations tbody").replaceChildren(
      ...shown.map((flow) => element("tr", "", ...columns.map((column) => cell(column, flow)))),
    );
    for (const header of this.headers) {
      const order = this.descending ? "descending" : "ascending";
      header.parentElement.setAttribute("aria-sort", header.dataset.sort === this.sortKey ? order : "none");
    }
    const query = this.search.value.trim();
    document.getElementById("flow-count").textContent =
      `Showing ${whole(shown.length)} of ${whole(found.length)} flows${query && ` that match “${query}”`}.`;
    this.more.hidden = shown.length === found.length;
    this.more.textContent = found.length - shown.length <= MORE_ROWS ? "Show all" : "Show more";
  }
}
