// One request at a time. What the user does meanwhile is merged, so a drag never builds a queue.

const GONE = "The explorer has stopped. Run pendler explore again, and reload this page.";

export async function ask(what, body) {
  const options = body === undefined ? {} : { method: "POST", body };
  const response = await fetch(`api/${what}`, options).catch(() => {
    throw new Error(GONE);
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export class Outbox {
  #waiting = [];
  #isSending = false;

  // `deliver` sends one message and shows its answer; `onIdle` follows the last of a burst.
  constructor(deliver, onIdle) {
    Object.assign(this, { deliver, onIdle });
  }

  get isEmpty() {
    return !this.#waiting.length;
  }

  async send(message = {}) {
    const last = this.#waiting.at(-1);
    if (last?.sliders && message.sliders) Object.assign(last.sliders, message.sliders);
    else if (!last || Object.keys(message).length) this.#waiting.push(message);
    if (this.#isSending) return;
    this.#isSending = true;
    document.body.ariaBusy = "true";
    try {
      while (!this.isEmpty) await this.deliver(this.#waiting.shift());
    } finally {
      this.#isSending = false;
      document.body.ariaBusy = "false";
      this.onIdle();
    }
  }
}
