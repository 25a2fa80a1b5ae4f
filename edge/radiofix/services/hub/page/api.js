// The hub's API. Addresses are relative, so the page also works under a reverse proxy's prefix.

import { byId } from "./dom.js";

const READ_TIMEOUT_MS = 15000;
let password = sessionStorage.getItem("password");

// fetch() refuses an address that was resolved against one with a password in it.
export function address(route, query = {}) {
  const url = new URL(`api/v1/${route}`, location.origin + location.pathname);
  url.search = new URLSearchParams(query);
  return url;
}

export class HubError extends Error {}

async function ask(route, options, query) {
  try {
    const response = await fetch(address(route, query), options);
    return { status: response.status, value: await response.json() };
  } catch {
    throw new HubError("the hub cannot be reached");
  }
}

function checked({ status, value }) {
  if (status !== 200) throw new HubError(value.error ?? `the hub answered ${status}`);
  return value;
}

export const get = async (route, query) =>
  checked(await ask(route, { signal: AbortSignal.timeout(READ_TIMEOUT_MS) }, query));

// Gives null if the user declines to give the password.
export async function post(route, value = {}) {
  for (;;) {
    const headers = { "Content-Type": "application/json" };
    if (password)
      headers.Authorization = `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(`:${password}`)))}`;
    const response = await ask(route, { method: "POST", headers, body: JSON.stringify(value) });
    if (response.status !== 401) {
      if (password && response.status !== 429) sessionStorage.setItem("password", password);
      return checked(response);
    }
    password = await askPassword(Boolean(password));
    if (!password) return null;
  }
}

function askPassword(again) {
  const dialog = byId("ask");
  byId("ask-why").textContent =
    `${again ? "That password is wrong. " : ""}This changes the hub, so it needs page_password from the site's secrets.toml.`;
  byId("ask-cancel").onclick = () => dialog.close();
  byId("password").value = dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "ok" ? byId("password").value : null);
  });
}
