// Uploads, from the dialog and from Load parameters.

import { $, offer } from "./dom.js";

export function wireFiles(send) {
  const form = $("#upload form");
  const showCaseOptions = () => ($("#case-options").hidden = !form.elements.cases.files.length);
  $("#open-upload").onclick = () => {
    form.reset();
    showCaseOptions();
    $("#upload-error").hidden = true;
    $("#upload").showModal();
  };
  $("#close-upload").onclick = () => $("#upload").close();
  form.elements.cases.onchange = showCaseOptions;
  form.onsubmit = (event) => {
    event.preventDefault();
    const upload = new FormData();
    for (const [name, value] of new FormData(form)) if (value.name !== "") upload.append(name, value);
    send({ upload });
  };

  const file = $("#parameters-file");
  $("#load").onclick = () => file.click();
  file.onchange = () => {
    const upload = new FormData();
    upload.append("parameters", file.files[0]);
    file.value = ""; // so that the same file can be loaded twice
    send({ upload });
  };
}

export function showMeasures({ measures }) {
  offer($("#upload [name=measure]"), measures.map((name) => [name, name.replace("->", " → ")]));
}

// The server hangs up on too large an upload, and a browser would not show its reason.
export function checkSize(upload, largest) {
  const size = [...upload.values()].reduce((sum, value) => sum + (value.size ?? 0), 0);
  if (size > largest) {
    throw new Error(`too large: the limit is ${largest / 1e6} MB; name the files in a scenario instead`);
  }
}
