// The map. It has no tiles: everything on it comes from the study's own data.

const EQUATOR_M = 40075017;
const WIDEST_ROUTE_PX = 8;
const SYMBOL_PX = 20;
const SYMBOLS = document.getElementById("symbols")?.content;
// From the bottom up. The legend's checkboxes hide panes by these names.
const PANES = ["population", "burden", "water", "roads", "borders", "corridors", "circles", "routes", "trace", "land", "hospitals", "places", "closed", "open"];

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const corners = ([west, south, east, north]) => [[south, west], [north, east]];
const tooltip = (title, ...lines) => (
  element("div", "", element("strong", "", title), ...lines.map((line) => element("div", "", line)))
);

/** Undoes encode_lines of stretches.py. */
function decodeLine(steps) {
  const line = [];
  for (let i = 0, lon = 0, lat = 0; i < steps.length; i += 2) {
    lon += steps[i];
    lat += steps[i + 1];
    line.push([lat / data.map.unitsPerDegree, lon / data.map.unitsPerDegree]);
  }
  return line;
}

function* stretchesOf(route) {
  const { firstLink, linkNext, linkStretch } = data.map;
  for (let link = firstLink[route.number]; link >= 0; link = linkNext[link]) yield linkStretch[link];
}

/** Tonnes on each stretch of road. */
function traffic(flows) {
  const tonnes = new Map();
  for (const flow of flows) {
    for (const stretch of stretchesOf(flow.route)) tonnes.set(stretch, (tonnes.get(stretch) ?? 0) + flow.tonnes);
  }
  return tonnes;
}

/** Whether the people near a place, and near its routes, count as exposed. */
const exposes = (place) => place.kind !== "recycling" || !data.map.omitsRecycling;

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

class PlanMap {
  stretches = data.map.stretches.map(decodeLine);
  // Widths mean the same in every plan: no road carries much more than all the hospitals' waste.
  allTonnes = hospitals.reduce((sum, hospital) => sum + hospital.tonnes, 0) || 1;
  markers = [];
  allTours = readTours(decodeLine);

  constructor(container) {
    this.container = container;
    this.map = L.map(container, { attributionControl: false, scrollWheelZoom: false, zoomSnap: 0, zoomAnimation: false });
    PANES.forEach((name, level) => { this.map.createPane(name).style.zIndex = 300 + level; });
    this.fit();
    this.map.setMinZoom(this.map.getZoom() - 2).setMaxZoom(Math.max(17, this.map.getZoom()));
    this.addControls();
    this.drawBackground();
    drawLand(this.map);
    this.drawHospitals();
    this.planLayers = L.layerGroup().addTo(this.map);
    this.corridors = this.lines([], "corridors", { color: colour("waste"), opacity: 0.13 }).addTo(this.map);
    this.traced = this.lines([], "trace", "land", { color: colour("ink"), weight: 3 }).addTo(this.map);
    this.map.on("moveend resize", () => this.rescale()).on("click", () => this.trace(null));
  }

  fit() {
    this.map.invalidateSize({ animate: false });
    this.map.fitBounds(corners(data.map.view), { animate: false, padding: [12, 12] });
  }

  /** The browser lays out the printed page too late for Leaflet, so the map takes its printed size beforehand. */
  setPrinting(printing) {
    const { map } = this;
    if (printing) this.screenView ??= [map.getCenter(), map.getZoom()];
    this.container.classList.toggle("printing", printing);
    this.fit();
    if (printing || !this.screenView) return;
    map.setView(...this.screenView, { animate: false });
    this.screenView = null;
  }

  addControls() {
    const { map } = this;
    L.control.scale({ imperial: false }).addTo(map);
    const reset = L.control({ position: "topright" });
    reset.onAdd = () => {
      const button = element("button", "on-screen", "Whole area");
      L.DomEvent.disableClickPropagation(button);
      button.addEventListener("click", () => this.fit());
      return button;
    };
    reset.addTo(map);
    // The wheel scrolls the page until the reader turns to the map.
    map.on("focus click", () => map.scrollWheelZoom.enable()).on("blur mouseout", () => map.scrollWheelZoom.disable());
    for (const box of all("[data-layer]")) {
      box.addEventListener("change", () => { map.getPane(box.dataset.layer).hidden = !box.checked; });
    }
  }

  lines(lines, pane, style) {
    return L.polyline(lines, { pane, interactive: false, ...style });
  }

  drawBackground() {
    const { population, burden, landmarks, roads, frame } = data.map;
    if (landmarks) this.landmarks = new Landmarks(this.map, decodeLine);
    if (burden) L.imageOverlay(burden.picture, corners(burden.frame), { pane: "burden", opacity: 0.6 }).addTo(this.map);
    if (population) L.imageOverlay(population, corners(frame), { pane: "population" }).addTo(this.map);
    if (roads?.picture) L.imageOverlay(roads.picture, corners(frame), { pane: "roads", opacity: 0.5 }).addTo(this.map);
    for (const { rank, lines } of roads?.classes ?? []) {
      const weight = Math.max(0.5, 1.5 - 0.25 * rank);
      this.lines(lines.map(decodeLine), "roads", { color: roads.colour, weight }).addTo(this.map);
    }
  }

  drawHospitals() {
    const largestFirst = hospitals.filter((hospital) => hospital.position).sort((a, b) => b.tonnes - a.tonnes);
    // Area follows waste. The average hospital is drawn smaller where there are many, and the largest never past 11 px.
    const averagePx = Math.max(2.5, 8 - 1.7 * Math.log10(hospitals.length));
    const pxPerRootTonne = Math.min(averagePx / Math.sqrt(this.allTonnes / hospitals.length), 11 / Math.sqrt(largestFirst[0]?.tonnes));
    for (const hospital of largestFirst) {
      const radius = Math.max(2, pxPerRootTonne * Math.sqrt(hospital.tonnes));
      const style = { color: colour("waste"), weight: Math.min(2, radius / 2), fillColor: "#fff", fillOpacity: 0.95 };
      L.circleMarker(hospital.position, { pane: "hospitals", radius, bubblingMouseEvents: false, ...style })
        .bindTooltip(() => tooltip(hospital.name, `${formatTonnes(hospital.tonnes)} tonnes a year`, this.destinations(hospital)))
        .on("click", () => this.trace(hospital))
        .addTo(this.map)
        .getElement().setAttribute("tabindex", -1); // or the Tab key would stop at every hospital
    }
  }

  destinations(hospital) {
    const tours = this.tours.filter((tour) => callsAt(tour, hospital));
    if (tours.length) return tours.map((tour) => `Tour ${tour.id} to ${tour.plant.name}`).join(", ");
    const flows = this.plan.flows.filter((flow) => flow.route.from === hospital);
    return flows.length ? `To ${[...new Set(flows.map((flow) => flow.route.to.name))].join(", ")}` : "";
  }

  show(plan) {
    this.plan = plan;
    // Only the recommended plan has a burden, which then stands in for the corridors.
    this.container.closest("figure").classList.toggle("with-burden", Boolean(data.map.burden) && plan.id === data.recommended);
    this.tours = plan.id === data.recommended ? this.allTours : [];
    this.direct = plan.flows.filter(({ route }) => !(this.tours.length && route.to.kind === "treatment"));
    this.planLayers.clearLayers();
    this.trace(null);
    this.drawRoutes(this.direct.filter((flow) => flow.route.fromHospital), "waste");
    if (this.tours.length) {
      this.lines(linesOfTours(this.tours), "routes", { color: colour("ink"), weight: 1.5, className: "route-tour" }).addTo(this.planLayers);
    }
    this.drawRoutes(plan.flows.filter((flow) => !flow.route.fromHospital), "residue");
    // One line for all corridors, so that overlaps are no darker: people are counted once.
    const exposing = plan.flows.filter(({ route }) => exposes(route.from) && exposes(route.to));
    this.corridors.setLatLngs(data.map.straight ? [] : this.linesOf(exposing));
    const openFirst = sites.filter((site) => site.position && (!site.isProposed || plan.intake.has(site))).sort((a, b) => plan.intake.has(b) - plan.intake.has(a));
    this.markers = openFirst.map((site) => this.drawSite(site, plan.intake.get(site)));
    this.rescale();
  }

  linesOf(flows) {
    return [...traffic(flows).keys()].map((stretch) => this.stretches[stretch]);
  }

  /** Stretches of one width make one path, which keeps thousands of routes quick. */
  drawRoutes(flows, kind) {
    const byWidth = new Map();
    for (const [stretch, tonnes] of traffic(flows)) {
      const weight = Math.round(4 * (1 + (WIDEST_ROUTE_PX - 1) * Math.sqrt(tonnes / this.allTonnes))) / 4;
      if (!byWidth.has(weight)) byWidth.set(weight, []);
      byWidth.get(weight).push(this.stretches[stretch]);
    }
    for (const [weight, lines] of byWidth) {
      const dashes = kind === "residue" ? { dashArray: "7 4", lineCap: "butt" } : {};
      this.lines(lines, "routes", { color: colour(kind), weight, className: `route-${kind}`, ...dashes }).addTo(this.planLayers);
    }
  }

  drawSite(site, intake) {
    const isOpen = intake !== undefined;
    const ring = isOpen ? { weight: 1.2, fillOpacity: 0.03 } : { weight: 1, opacity: 0.55, dashArray: "2 4", fill: false };
    // A site beyond the map stands where its road leaves it, which is not where its neighbours live.
    const name = site.extraKm ? `${site.name} (${threeFigures(site.extraKm)} km further on)` : site.name;
    if (exposes(site) && !site.extraKm) {
      L.circle(site.position, { pane: "circles", radius: data.map.radiusM, color: colour("ink"), interactive: false, ...ring })
        .addTo(this.planLayers);
    }
    const symbol = SYMBOLS.querySelector(`.${site.kind}.${isOpen ? "open" : "closed"}`).cloneNode(true);
    const html = element("div", site.isProposed ? "pin proposed" : "pin", symbol, isOpen ? element("span", "name", name) : "");
    const marker = L.marker(site.position, {
      pane: isOpen ? "open" : "closed",
      keyboard: isOpen,
      icon: L.divIcon({ html, className: "", iconSize: [SYMBOL_PX, SYMBOL_PX] }),
    });
    const use = isOpen ? `Takes ${formatTonnes(intake)} of` : "Not opened; could take";
    return marker
      .bindTooltip(() => tooltip(name, `${use} ${formatTonnes(site.capacity)} tonnes a year`, `${formatPeople(site.people)} people nearby`))
      .on("click", () => this.trace(site))
      .addTo(this.planLayers);
  }

  trace(place) {
    const flows = place ? this.direct.filter(({ route }) => route.from === place || route.to === place) : [];
    const lines = [...this.linesOf(flows), ...linesOfTours(this.tours.filter((tour) => callsAt(tour, place)))];
    this.traced.setLatLngs(lines);
    this.container.classList.toggle("tracing", lines.length > 0);
  }

  rescale() {
    const { map } = this;
    const [, south, , north] = data.map.view;
    const metresPerPx = (EQUATOR_M * Math.cos(((south + north) / 2) * (Math.PI / 180))) / map.options.crs.scale(map.getZoom());
    this.corridors.setStyle({ weight: (2 * data.map.corridorM) / metresPerPx });
    const taken = this.spreadSymbols();
    this.placeNames(taken);
    this.landmarks?.placeNames(taken);
  }

  /** Sites on one plot would hide each other: move the later ones aside. Returns the boxes that the symbols fill. */
  spreadSymbols() {
    const taken = [];
    const shifts = [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [-1, 1], [1, -1], [-1, -1]];
    const size = SYMBOL_PX - 5;
    for (const marker of this.markers) {
      const { x, y } = this.map.latLngToContainerPoint(marker.getLatLng());
      const box = ([across, down]) => {
        const [left, top] = [x + (1.2 * across - 0.5) * size, y + (1.2 * down - 0.5) * size];
        return { left, top, right: left + size, bottom: top + size };
      };
      const shift = shifts.find((each) => !taken.some((other) => overlap(box(each), other))) ?? shifts[0];
      marker.options.icon.options.html.style.translate = shift.map((steps) => `${1.2 * steps * size}px`).join(" ");
      taken.push(box(shift));
    }
    return taken;
  }

  /** Put each open site's name on the first side where it covers nothing; failing that it shows on hover only. */
  placeNames(taken) {
    const frame = this.container.getBoundingClientRect();
    for (const name of this.container.querySelectorAll(".pin .name")) {
      name.hidden = false;
      // Routes mostly come from the middle of the map, so the outer side is the emptier.
      const isWest = name.parentElement.getBoundingClientRect().x < frame.x + frame.width / 2;
      const sides = [...(isWest ? ["west", "east"] : ["east", "west"]), "north", "south", "north east", "north west", "south east", "south west"];
      name.hidden = !sides.some((side) => {
        name.className = `name ${side}`;
        const { x, y, width, height } = name.getBoundingClientRect();
        const [left, top] = [x - frame.x, y - frame.y];
        const box = { left, top, right: left + width, bottom: top + height };
        const fits = left >= 0 && top >= 0 && box.right <= frame.width && box.bottom <= frame.height;
        return fits && !taken.some((other) => overlap(box, other)) && taken.push(box);
      });
    }
  }
}
