// Live messages from the broker, over MQTT on WebSocket.

const PATIENCE_MS = 4000;

const isLoopback = (host) => /^(localhost|127\.[\d.]+|\[::1\])$/.test(host);

/** The broker's URL as this browser can reach it, or null. */
export function reachableUrl(advertised, page = location) {
  if (!advertised) return null;
  const url = new URL(advertised);
  if (["0.0.0.0", "[::]"].includes(url.hostname)) url.hostname = page.hostname;
  // The daemon's loopback is not that of a browser on another machine.
  return isLoopback(url.hostname) && !isLoopback(page.hostname) ? null : url.href;
}

function parse(payload) {
  try {
    return JSON.parse(payload.toString());
  } catch {
    return null; // a cleared topic, or someone else's message
  }
}

/**
 * Follows the daemon until the broker or the daemon goes away, or `signal` aborts.
 *
 * The link counts as open only once a daemon's status says "online". A broker may grant a
 * subscription and then deliver nothing, and it keeps the states of a daemon that has died.
 */
export async function followBroker(url, info, { onOpen, onMessage, signal }) {
  const { topic_prefix: prefix, types } = info;
  const { default: mqtt } = await import("../../vendor/mqtt/mqtt.esm.js");
  // The default timer runs in a worker made from a blob, which the content policy forbids.
  const client = mqtt.connect(url, { reconnectPeriod: 0, timerVariant: "native" });
  const daemons = new Map();
  let open = false;

  await new Promise((end) => {
    const impatience = setTimeout(end, PATIENCE_MS);

    function takeStatus(topic, status) {
      daemons.set(topic, status);
      const online = [...daemons.values()].filter((daemon) => daemon?.state === "online");
      if (open && !online.length) end();
      if (open || !online.length) return;
      open = true;
      clearTimeout(impatience);
      // History is loaded after this, so that no message falls between the two.
      client.subscribe(
        types.map((type) => `${prefix}/${type}/+`),
        (error) => (error ? end() : onOpen({ simulated: online.some((d) => d.simulated) })),
      );
    }

    signal.addEventListener("abort", end);
    client.on("close", end).on("error", end);
    client.on("connect", () => client.subscribe(`${prefix}/status/+`, (error) => error && end()));
    client.on("message", (topic, payload, { retain }) => {
      const message = parse(payload);
      if (topic.startsWith(`${prefix}/status/`)) takeStatus(topic, message);
      else if (message) onMessage(message, retain);
    });
  });
  client.removeAllListeners("message").end(true);
}
