/** A websocket subscription to one battery that outlasts restarts of Home Assistant. */

const RETRY_MS = 5000;

/**
 * Call `onEvent` with each event, and `onError` with an error code whenever there is no
 * subscription. Returns a function that ends it.
 *
 * The connection's own resubscription gives up for good if the integration has not loaded
 * yet, which is the usual case just after a restart.
 */
export function subscribe(connection, deviceId, onEvent, onError) {
  let attempt = 0;
  let unsubscribe;
  let timer;

  const abandon = () => {
    attempt += 1;
    unsubscribe = undefined;
    clearTimeout(timer);
  };
  const open = async () => {
    abandon();
    const own = attempt;
    try {
      const end = await connection.subscribeMessage(
        (event) => own === attempt && onEvent(event),
        { type: "bms_modbus/subscribe_cells", device_id: deviceId },
        { resubscribe: false },
      );
      unsubscribe = () => end().catch(() => {});
      if (own !== attempt) unsubscribe();
    } catch (error) {
      if (own !== attempt) return;
      onError(error?.code);
      timer = setTimeout(open, RETRY_MS);
    }
  };
  const lost = () => {
    abandon();
    onError("disconnected");
  };

  connection.addEventListener("ready", open);
  connection.addEventListener("disconnected", lost);
  open();
  return () => {
    connection.removeEventListener("ready", open);
    connection.removeEventListener("disconnected", lost);
    unsubscribe?.();
    abandon();
  };
}
