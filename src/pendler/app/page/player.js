// The map's day: its slider, and the button that plays the run.

import { $ } from "./dom.js";

const FRAME = 80; // milliseconds
const FRAMES = 150; // at most, for a whole run

export function wirePlayer(showDay) {
  const slider = $("#day");
  let timer;

  function play(isOn) {
    clearInterval(timer);
    $("#play").ariaPressed = isOn;
    if (isOn) timer = setInterval(advance, FRAME);
  }

  const isAtEnd = () => slider.valueAsNumber + +slider.step > +slider.max;

  function advance() {
    if (isAtEnd() || $("#timing").hidden) return play(false);
    if (document.body.ariaBusy === "true") return;
    slider.stepUp(Math.ceil(slider.max / slider.step / FRAMES));
    showDay(slider.valueAsNumber);
  }

  slider.oninput = () => {
    play(false);
    showDay(slider.valueAsNumber);
  };
  $("#play").onclick = () => {
    if (isAtEnd()) slider.value = 0;
    play($("#play").ariaPressed === "false");
  };
}
