// The Optimise button, with what to fit, how, and how far it has come.

import { $, element, offer, rebuild } from "./dom.js";

export function wireFitting(send) {
  $("#optimise").onclick = () => {
    const free = [...$("#free").querySelectorAll(":checked")].map((tick) => tick.value);
    send({ action: "optimise", method: $("#method").value, free });
  };
  $("#cancel").onclick = () => send({ action: "cancel" });
}

export function showFitting({ fit, progress }) {
  for (const control of document.querySelectorAll(".edits")) control.disabled = !!progress;
  $("#optimise").disabled = !fit;
  $("#optimise").hidden = !!progress;
  $("#free").hidden = !fit;
  $("#method").hidden = !fit || !!progress;
  $("#cancel").hidden = $("#progress").hidden = !progress;
  if (progress?.share) $("#progress").value = progress.share;
  else $("#progress").removeAttribute("value"); // busy, for an unknown time
  $("#doing").textContent = fit ? (progress?.doing ?? "") : "Upload cases to fit the model to them.";
  if (!fit) return;
  const tick = (name) => {
    const box = element("input", { type: "checkbox", value: name, checked: fit.free.includes(name) });
    return element("label", { className: "chip" }, box, name);
  };
  offer($("#method"), Object.entries(fit.methods));
  const ticks = () => [element("b", {}, "Fit"), ...fit.names.map(tick)];
  if (rebuild($("#free"), [fit.names, fit.free, fit.method], ticks)) $("#method").value = fit.method;
}
