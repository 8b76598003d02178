// Keeps one live link to the daemon: the broker if it can be reached, or else /api/stream.

import * as api from "../api.js";
import { epoch } from "../times.js";
import { followBroker, reachableUrl } from "./mqtt.js";
import { followStream } from "./stream.js";

const RETRY_MS = 2000;
const CHECK_MS = 5000;
const REPLAY_CHECK_MS = 1500;

// A broker first sends a new subscriber every retained state, of about 70 kB a symbol.
const MOST_SYMBOLS_BY_BROKER = 200;

const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

export class Connection {
  /** "connecting", "mqtt", "stream", "disconnected" or, for a wrong token, "refused". */
  state = "connecting";
  /** The latest answer of /api/info. */
  info = null;
  simulated = false;
  lostAt = null;

  #listener;
  #link = null;
  #heardAt = 0;
  #clockOffset = 0;

  /**
   * The listener has `onMessage(message, retained)`, `onChange()` and `onOpen()`, which is called
   * whenever messages may have been missed.
   */
  constructor(listener) {
    this.#listener = listener;
  }

  /** The daemon's wall clock in epoch seconds: the viewer's may be wrong. */
  now() {
    return Date.now() / 1000 + this.#clockOffset;
  }

  async run() {
    setInterval(() => this.#check(), CHECK_MS);
    setInterval(() => this.info?.replay?.finished === false && this.#check(), REPLAY_CHECK_MS);
    for (;;) {
      const opened = (await this.#askDaemon()) && (await this.#followBestLink());
      this.lostAt ??= this.now();
      if (api.isRefused) return this.#enter("refused");
      this.#enter("disconnected");
      await pause(opened ? RETRY_MS / 4 : RETRY_MS);
    }
  }

  async #followBestLink() {
    let url = reachableUrl(this.info.websocket_url);
    if (url && (await api.hasMoreSymbolsThan(MOST_SYMBOLS_BY_BROKER).catch(() => false)))
      url = null;
    const viaBroker = (handlers) => followBroker(url, this.info, handlers);
    return (url && (await this.#follow("mqtt", viaBroker))) || this.#follow("stream", followStream);
  }

  /** Returns when the link has ended, with whether it ever opened. */
  async #follow(name, follow) {
    this.#link = new AbortController();
    await follow({
      signal: this.#link.signal,
      onOpen: ({ simulated }) => {
        this.simulated = simulated || this.info.simulated;
        this.lostAt = null;
        this.#enter(name);
        this.#listener.onOpen();
      },
      onMessage: (message, retained) => {
        this.#heardAt = this.now();
        if (typeof message.symbol === "string" && epoch(message.time)) {
          this.#listener.onMessage(message, retained);
        }
      },
    }).catch((error) => console.warn(`no ${name} link:`, error));
    return this.state === name;
  }

  async #check() {
    if (this.state !== "mqtt" && this.state !== "stream") return;
    const [link, before, askedAt] = [this.#link, this.info, this.now()];
    if (await this.#askDaemon()) {
      if (!this.info.ready || before.ready) return;
      // A daemon that was still starting may have a broker to offer by now.
      if (this.state === "stream" && this.info.websocket_url) link.abort();
      else this.#listener.onOpen();
    } else if (api.isRefused || this.#heardAt < askedAt - CHECK_MS / 1000) {
      link.abort(); // a cut cable or a frozen daemon closes no socket
    }
  }

  async #askDaemon() {
    const before = this.info;
    try {
      this.info = await api.info();
    } catch {
      return false;
    }
    // This page's code, and the content policy that names the broker, are of the earlier daemon.
    const changed = (name) => before && before[name] !== this.info[name];
    if (changed("version") || changed("websocket_url")) {
      location.reload();
      return false;
    }
    const offset = epoch(this.info.time) + 0.5 - Date.now() / 1000;
    if (Math.abs(offset - this.#clockOffset) > 2) this.#clockOffset = offset;
    this.#listener.onChange();
    return true;
  }

  #enter(state) {
    this.state = state;
    this.#listener.onChange();
  }
}
