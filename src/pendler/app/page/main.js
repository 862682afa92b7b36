// The page's loop: tell the server what the user did, and show the state that comes back.

import { data, hideTip, unpackAll } from "./basics.js";
import { drawCharts, showFigures, showObservations, showToggles } from "./curves.js";
import { $, element, rebuild } from "./dom.js";
import { checkSize, showMeasures, wireFiles } from "./files.js";
import { showFitting, wireFitting } from "./fitting.js";
import { showMap, wireMap } from "./geography.js";
import { showInterventions, wireInterventions } from "./interventions.js";
import { wirePlayer } from "./map.js";
import { Outbox, ask } from "./server.js";
import { showSliders } from "./sliders.js";

const POLL = 300; // milliseconds between looks at a running fit

const view = {};
let state, poll;
const outbox = new Outbox(deliver, settle);
const send = (message) => void outbox.send(message);

async function deliver({ upload, ...message }) {
  try {
    if (upload) {
      checkSize(upload, state.largest_upload);
      upload.set("view", JSON.stringify(view));
    }
    const answer = await (upload ? ask("upload", upload) : ask("update", JSON.stringify({ ...message, view })));
    if (upload) Object.assign(view, answer.view);
    if (upload || message.intervention) $("dialog[open]")?.close();
    if (!answer.view.forecast) view.forecast = false; // an edit has outdated it
    if (upload || answer.notice || Object.keys(message).length) tell(answer.notice);
    await show(answer);
  } catch (error) {
    if (state?.progress && !Object.keys(message).length) state.progress = null; // the fit failed
    tell(error.message, true);
  }
}

async function show(next) {
  document.body.classList.toggle("no-map", !next.map);
  document.body.classList.toggle("no-observations", !next.observations);
  if (next.stage !== state?.stage) {
    const stage = await ask("figures");
    Object.assign(data, stage.drawing);
    document.body.classList.remove("loading");
    document.body.classList.toggle("wide-map", stage.is_wide);
    $("#network").textContent = stage.network;
    wireMap(stage, (region) => look({ region }));
    Object.assign(view, next.view);
  }
  const isSame = state?.progress && next.progress && JSON.stringify(state.view) === JSON.stringify(next.view);
  await unpackAll([next.charts, next.map?.layer.values]);
  state = next;
  data.changes = state.changes;
  if (isSame) return; // a running fit needs the processor more
  showFigures(state);
  showToggles(state, (name, isShown) => look({ toggled: { ...view.toggled, [name]: isShown } }));
  showObservations(state);
  showMap(state);
  drawCharts(state);
}

// Controls follow the server only once it has caught up; after a refusal they spring back.
function settle() {
  if (!state) return;
  showSliders(state, send);
  showFitting(state);
  showMeasures(state);
  showInterventions(state, send);
  for (const link of document.querySelectorAll("[data-picture]")) {
    link.href = `api/picture/${link.dataset.picture}?view=${encodeURIComponent(JSON.stringify(view))}`;
  }
  const weighty = state.warnings.length - state.routine;
  showMessages("#warnings", "warning", state.warnings.slice(0, weighty));
  showMessages("#notes", "routine note", state.warnings.slice(weighty));
  Object.assign($("#day"), { max: state.days.at(-1), step: state.days[1], value: view.day });
  clearTimeout(poll);
  if (state.progress) poll = setTimeout(send, POLL);
}

function showMessages(id, noun, messages) {
  $(id).hidden = !messages.length;
  $(`${id} summary`).textContent = `${messages.length} ${noun}${messages.length > 1 ? "s" : ""}`;
  rebuild($(`${id} ul`), messages, () => messages.map((text) => element("li", {}, text)));
}

function tell(text, isError = false) {
  if (isError && $("dialog[open]")) {
    Object.assign($("dialog[open] [role=alert]"), { textContent: text, hidden: false });
    return;
  }
  Object.assign($("#message"), { hidden: !text, className: isError ? "error" : "" });
  $("#message p").textContent = text;
}

function look(changes) {
  Object.assign(view, changes);
  send();
}

$("#model").onchange = ({ target }) => send({ model: target.value });
$("#reset").onclick = () => send({ action: "reset" });
$("#region").onchange = ({ target }) => look({ region: target.value || null });
$("#layer").onchange = ({ target }) => {
  pause();
  look({ layer: target.value });
};
$("#forecast").onclick = () => {
  view.forecast = !state.view.forecast;
  if (view.forecast) tell("Forecasting…");
  send(view.forecast ? { action: "forecast" } : {});
};
$("#intervention").onclose = () => ($("#intervention-error").hidden = true);
$("#series").onchange = ({ target }) => look({ series: +target.value });
$("#message button").onclick = () => tell(null);
$("#seeding").onsubmit = (event) => {
  event.preventDefault();
  send({ seed: [view.region, $("#cases").valueAsNumber] });
};
const pause = wirePlayer(() => look({ day: $("#day").valueAsNumber }));
const resizing = new ResizeObserver(() => state && drawCharts(state));
for (const plot of document.querySelectorAll(".chart")) resizing.observe(plot);
addEventListener("scroll", hideTip);
wireInterventions(send);
wireFitting(send);
wireFiles(send);
look({ layer: $("#layer").value });
