// Live messages from the daemon itself, as server-sent events.

/** Follows the daemon until it goes away, or `signal` aborts. */
export async function followStream({ onOpen, onMessage, signal }) {
  const source = new EventSource("api/stream");
  await new Promise((end) => {
    signal.addEventListener("abort", end);
    source.onerror = end;
    source.onopen = () => onOpen({ simulated: false });
    source.onmessage = (event) => onMessage(JSON.parse(event.data), false);
  });
  source.close();
}
