// The Bokeh figures of one network, which the server builds and this page fills with numbers.

import { $ } from "./dom.js";

const DAY = 86_400_000; // milliseconds
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

export class Stage {
  #documents = {};
  #views = [];

  static async build(description) {
    Bokeh.set_log_level("warn");
    const stage = Object.assign(new Stage(), description);
    for (const [name, item] of Object.entries(description.figures)) {
      const views = await Bokeh.embed.embed_item(item);
      stage.#views.push(...views.roots);
      const [plot] = views.roots;
      stage.#documents[name] = plot.model.document;
      // A plot takes no keys, so it needs neither a tab stop nor a frame when clicked.
      plot.canvas_view.events_el.removeAttribute("tabindex");
    }
    // Bokeh's own way to say this evaluates text, which the page's security policy forbids.
    for (const chart of ["curves", "observations"]) {
      stage.part(chart, "counts").doFormat = (ticks) => ticks.map(SHORT.format);
    }
    return stage;
  }

  // A model by the names of its figure and itself.
  part(figure, name) {
    return this.#documents[figure].get_model_by_name(name);
  }

  // Where a day lies on the time axis.
  x(day) {
    return this.start ? Date.parse(this.start) + day * DAY : day;
  }

  remove() {
    for (const view of this.#views) view.remove();
    for (const [name, document] of Object.entries(this.#documents)) {
      Bokeh.documents.splice(Bokeh.documents.indexOf(document), 1);
      $(`#${name}`).replaceChildren();
    }
  }
}

// JSON's null is a gap.
export const numbers = (values) => Float64Array.from(values, (value) => value ?? NaN);
