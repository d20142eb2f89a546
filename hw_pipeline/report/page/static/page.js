// Choosing a plan, and getting ready to print.

const views = [new FlowTable(), ...(data.map ? [new PlanMap(document.getElementById("map"))] : [])];
const menu = document.getElementById("plan-menu");
const back = document.getElementById("back");
const plansOf = (control) => control.dataset.plans.split(" ");
let shownId;

function showPlan(id) {
  if (id === shownId) return;
  shownId = id;
  for (const template of all("template[data-plan]").filter((each) => each.dataset.plan === id)) {
    template.parentElement.firstElementChild.replaceChildren(template.content.cloneNode(true));
  }
  for (const control of all("[data-plans]")) control.classList.toggle("selected", plansOf(control).includes(id));
  for (const dot of all(".dot[data-plans]")) dot.setAttribute("aria-pressed", plansOf(dot).includes(id));
  for (const radio of all("input[name=plan]")) radio.checked = radio.closest("tr").classList.contains("selected");
  if (menu) {
    menu.value = id;
    back.hidden = id === data.recommended;
  }
  const plan = readPlan(id);
  for (const view of views) view.show(plan);
}

menu?.addEventListener("change", () => showPlan(menu.value));
back?.addEventListener("click", () => showPlan(data.recommended));
for (const radio of all("input[name=plan]")) radio.addEventListener("change", () => showPlan(radio.value));
for (const control of all("[data-plans]")) control.addEventListener("click", () => showPlan(plansOf(control)[0]));

let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint = all("details.printed:not([open])");
  for (const details of openedForPrint) details.open = true;
  for (const view of views) view.setPrinting(true);
});
addEventListener("afterprint", () => {
  for (const details of openedForPrint) details.open = false;
  for (const view of views) view.setPrinting(false);
});

showPlan(data.recommended);
