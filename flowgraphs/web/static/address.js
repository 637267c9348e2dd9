// The selection in the page's address, as in #channel=162025000&mode=am&view=161900000,162100000.

let written;

export function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const number = (name) => fields.get(name) && Number.isFinite(Number(fields.get(name))) ? Number(fields.get(name)) : undefined;
  const view = fields.get("view")?.split(",").map(Number);
  return {
    channel: number("channel"), frequency: number("frequency"), group: fields.get("group"), mode: fields.get("mode"),
    scan: fields.has("scan"), view: view?.length === 2 && view.every(Number.isFinite) && view[0] < view[1] ? view : undefined,
  };
}

// Leaves out the fields that are null, undefined or false.
export function writeAddress(fields) {
  const given = Object.entries(fields).filter(([, value]) => value != null && value !== false);
  const text = new URLSearchParams(given).toString().replaceAll("%2C", ",");
  if (text !== written) history.replaceState(null, "", (written = text) ? `#${text}` : location.pathname + location.search);
}
