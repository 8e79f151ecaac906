// The server has the split. This holds its latest word, and what only this tab knows.

const POLL_MILLISECONDS = 400;
const OFFLINE = "The board does not answer. Every change so far is kept: start it again with the same command, and open its new address.";

export const store = {
  layout: null,
  state: null,
  error: "",
  selected: null,
  card: null,
  places: null,
  isPickingPartner: false,
};

let draw = () => {};
let queue = Promise.resolve();
let lookup = new AbortController();

async function request(path, options) {
  let response;
  try {
    response = await fetch(path, options);
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error(OFFLINE);
  }
  const content = await response.json();
  if (!response.ok) throw new Error(content.error);
  return content;
}

function report(error) {
  if (error.name === "AbortError") return;
  store.error = error.message;
  draw();
}

function receive(state) {
  if (state && state.version >= (store.state?.version ?? 0)) {
    const isNew = state.version !== store.state?.version;
    store.state = state;
    if (isNew) lookUpSelected();
    draw();
  }
}

async function poll() {
  try {
    const state = await request(`state?seen=${store.state.version}`);
    if (store.error === OFFLINE) report(new Error(""));
    receive(state);
  } catch (error) {
    report(error);
  }
  setTimeout(poll, POLL_MILLISECONDS);
}

export async function connect(build, redraw) {
  [store.layout, store.state] = await Promise.all([request("layout"), request("state")]);
  build();
  draw = redraw;
  draw();
  poll();
}

// Actions go one at a time. `details` may be a function, to be asked when its turn comes.
export function act(action, details = {}) {
  lookup.abort();
  queue = queue.then(async () => {
    const given = typeof details === "function" ? details() : details;
    if (!given) return lookUpSelected();
    const body = JSON.stringify({ action, version: store.state.version, ...given });
    try {
      const state = await request("state", { method: "POST", body });
      store.error = "";
      receive(state);
    } catch (error) {
      lookUpSelected();
      report(error);
    }
  });
  return queue;
}

export function select(row) {
  Object.assign(store, { selected: row, card: null, isPickingPartner: false });
  lookUpSelected();
  draw();
}

export function pickPartner() {
  store.isPickingPartner = !store.isPickingPartner;
  draw();
}

async function lookUpSelected() {
  lookup.abort();
  const { signal } = (lookup = new AbortController());
  const row = store.selected;
  store.places = null;
  if (row === null) return;
  try {
    store.card = await request(`card?row=${row}`, { signal });
    draw();
    if (isLocked(row) || isSearchOpen()) return;
    store.places = await request(`places?row=${row}`, { signal });
    draw();
  } catch (error) {
    report(error);
  }
}

export const isLocked = (row) => store.state.locked.includes(row);
export const isSearchOpen = () => Boolean(store.state.search && !store.state.search.error);
export const groupTitle = (group) => store.layout.groups[group] ?? "No group";
export const toggleLock = (row) => act("lock", () => ({ rows: [row], locked: !isLocked(row) }));
