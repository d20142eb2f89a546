// The study as objects, and helpers for every script. script_data.py writes the data.
// Names reach the page only as text nodes, never as HTML.

const data = JSON.parse(document.getElementById("data").textContent);

const hospitals = data.hospitals.map(([id, name, tonnes], number) => (
  { id, name, tonnes, position: data.map?.hospitals[number] }
));
const sites = data.sites.map(([id, name, kind, capacity, people, extraKm, isProposed], number) => (
  { id, name, kind, capacity, people, extraKm, isProposed, position: data.map?.sites[number] }
));
const routes = data.routes.map(([fromHospital, from, to, km, people, addedKm, spared], number) => (
  { number, fromHospital, from: (fromHospital ? hospitals : sites)[from], to: sites[to], km, people, addedKm, spared }
));

/** A plan's flows, the largest first, and the intake of each open site. */
function readPlan(id) {
  const { flows, intake } = data.plans[id];
  return {
    id,
    flows: flows.map(([route, waste, tonnes]) => ({ route: routes[route], waste: data.wasteTypes[waste], tonnes })),
    intake: new Map(intake.map(([site, tonnes]) => [sites[site], tonnes])),
  };
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const all = (selector) => [...document.querySelectorAll(selector)];

// These round as formats.py does.
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const threeFigures = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;

function formatKm(km) {
  if (km === null) return "–";
  return km >= 99.95 ? whole(km) : km.toFixed(1);
}

function formatTonnes(tonnes) {
  if (tonnes < 1e-6) return "0";
  return tonnes < 0.05 ? "<0.1" : formatKm(tonnes);
}

function formatPeople(people) {
  if (people === null) return "–";
  return people >= 999500 ? `${(people / 1e6).toPrecision(3)} million` : threeFigures(Math.round(people) + 0);
}
